/*
 * The result of a command. docs/formats.md explains each field under its name here. A `has_` flag
 * makes the JSON show its field even while that is zero or empty.
 */
#pragma once

#include "harness/base/shard.h"
#include "harness/finding/finding.h"

struct fault_list;
struct injector;

enum { RESULT_FORMAT = 1 };

/* SITE_LISTED where no fault was to be tried. */
enum site_outcome { SITE_LISTED, SITE_UNTRIED, SITE_MISSED, SITE_HELD, SITE_FAILED };

struct site_entry {
    char *id, *call, *path, *program;
    int64_t count;
    named_stack stack;
    char *where;      /* the stack as one line, in its place, where only a table shows it */
    text_list faults; /* to try */
    enum site_outcome outcome;
    int64_t tried;
    text_list findings;
};

DECLARE_CODEC(site_entry);
DECLARE_LIST(site_entries, struct site_entry);

struct cut_counts {
    int64_t kills, power_cuts, inside_steps, in_recovery;
};

struct named_counts {
    counter_map commands, skips, labels, faults;
};

struct state_counts {
    int64_t operations, planned, checked, points, points_planned, after_faults;
    bool all;
    double possible, share;
    char *disk;
    bool has_after_faults, has_share;
};

struct shard_summary {
    int64_t count;
    number_list missing, unfinished, duplicated;
};

DECLARE_CODEC(cut_counts);
DECLARE_CODEC(named_counts);
DECLARE_CODEC(state_counts);
DECLARE_CODEC(shard_summary);
DECLARE_CODEC(shard);

enum replay_outcome { REPLAY_ERROR, REPLAY_PASS, REPLAY_FAIL, REPLAY_STALE };

struct replayed_case {
    char *path;
    enum replay_outcome outcome;
    char *error;
};

struct judged_history {
    char *file;
    bool is_decided, linearizable;
    int64_t operations;
    bool has_operations;
    char *limit; /* the option that left it undecided */
    char *error;
};

struct variable_reading {
    char *expression, *text, *error;
    json_t *value; /* shaped like the variable, and only written out */
};

DECLARE_LIST(variable_readings, struct variable_reading);

struct timed_firing {
    char *spec, *call, *path, *program;
    int64_t pid, time_ms;
    named_stack stack;
    variable_readings variables;
};

struct variable_history {
    variable_readings start, end;
};

DECLARE_CODEC(timed_firing);
DECLARE_CODEC(variable_history);

struct result {
    int64_t format, seed, runs, sites;
    bool complete;
    finding_list findings;
    text_list notes;
    char *error;
    int64_t faults_fired, faults_missed;
    site_entries site_list;
    bool has_faults_fired, has_faults_missed, has_site_list;
    struct shard shard;
    struct shard_summary shards;

    /* Of a check. */
    char *model;
    int64_t cases, steps, skips, calls_faulted, runs_overlapped;
    struct named_counts counts;
    struct cut_counts cuts;
    bool has_cases, has_steps, has_skips, has_calls_faulted, has_runs_overlapped, has_counts,
        has_cuts;

    /* Of a sweep, `reproduce` and `sites`. */
    text_list command, missed;
    int64_t tried;
    struct state_counts states;
    file_operations operations;
    bool reproduced;
    bool has_command, has_tried, has_states, has_operations, has_reproduced;

    /* Of `replay` and `linearize`. */
    ARRAY(struct replayed_case) replayed;
    ARRAY(struct judged_history) histories;
    bool stale; /* from a model's program to `mishap replay` */
    bool has_replayed, has_histories;

    /* Of `run` and `attach`. */
    fired_faults faults;
    struct cut_story cut;
    int64_t status;
    char *case_path, *stopped;
    bool has_faults, has_status;

    /* Of `attach`. */
    int64_t pid, threads, attached_ms;
    char *program, *ended_by, *signal;
    ARRAY(struct timed_firing) firings;
    struct variable_history variables;
};

DECLARE_CODEC(result);

/* Their names, by value. */
extern const char *const site_outcomes[], *const replay_outcomes[];

/* Complete, until something says otherwise. */
struct result result_new(int64_t seed);
/* For a file or the output of another program: sets `error` if that is no result. */
struct result result_read(const json_t *json);
/* Takes the finding, and leaves zeros. Returns its place, which the next one may move. */
struct finding *result_add_finding(struct result *result, struct finding *finding);
/* NULL if it has none with that id. */
struct finding *result_find_finding(const struct result *result, const char *id);
/* Those of the findings that still have a core on its way. */
void result_store_cores(struct result *result, const char *folder);
/* Sets `faults` and their counts, and notes each rule that never fired, as it was `written`. */
void result_set_faults(struct result *result, const struct injector *injector,
                       const struct fault_list *written);

/* A note that is there already is not repeated. */
void result_note(struct result *result, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void result_note_io_uring(struct result *result);
void result_add_notes(struct result *result, const text_list *notes);

/* A copy for a renderer; see sanitize.h. It lacks the sites and operations, which can be many. */
struct result sanitized_result(const struct result *given);

bool note_is_warning(const char *note);
