/*
 * What went wrong in a run. docs/formats.md explains each field under its name here. Steps count
 * from 1, and 0 is none. A `has_` flag makes the JSON show its field even while that is empty.
 */
#pragma once

#include "harness/case/case_file.h"
#include "harness/finding/named_stack.h"
#include "harness/finding/steps.h"

/* No id may hash these values, or a new kind would break every --accept file. Hash the name. */
enum finding_kind {
    FINDING_NONE,
    FINDING_CRASH,
    FINDING_HANG,
    FINDING_FALSE_SUCCESS,
    FINDING_DATA_LOSS,
    FINDING_LEAK,
    FINDING_CHECK,
    FINDING_STATUS,
    FINDING_POSTCONDITION,
    FINDING_NOT_LINEARIZABLE,
};

extern const struct codec finding_kind_codec;
/* NULL for FINDING_NONE. */
const char *finding_kind_name(enum finding_kind kind);
/* FINDING_NONE for NULL, and for a name that this version does not know. */
enum finding_kind finding_kind_named(const char *name);

enum cut_timing { NO_MODEL_CUT, CUT_INSIDE_STEP, CUT_AFTER_STEP };

struct fired_fault {
    char *spec, *call, *path, *effect, *program;
    int64_t fired, step, recovery;
    enum cut_timing cut;
    named_stack stack;
};

DECLARE_CODEC(fired_fault);
DECLARE_LIST(fired_faults, struct fired_fault);

struct thread_stack {
    char *program;
    int64_t pid, tid, branch;
    named_stack stack;
};

DECLARE_LIST(thread_stacks, struct thread_stack);

struct status_difference {
    char *field;
    struct shown_value model, actual; /* SHOWN_NOTHING where it was not reported */
};

DECLARE_LIST(status_differences, struct status_difference);

/* A step of a branch, or the branch's end. */
struct branch_event {
    int64_t branch, step;
    bool end;
    int64_t invoked, responded; /* ticks from 1, or 0 */
};

DECLARE_LIST(branch_events, struct branch_event);

struct history_call {
    char *process, *what;
    int64_t line, invoked, responded;
    int64_t place; /* in the longest valid order, from 1; or 0 */
    bool blocked;
};

/* Why a recorded history fits no order. Calls go by the lines that invoke them. */
struct history_conflict {
    char *file;
    number_list order;
    int64_t blocked;
    ARRAY(struct history_call) timeline;
};

struct file_operation {
    char *call, *path;
    char *what; /* NULL if there is no operation */
    char *fate; /* of one that was lost */
    int64_t step, recovery;
    int64_t when; /* in `mishap sites` */
    named_stack stack;
};

DECLARE_LIST(file_operations, struct file_operation);

struct cut_story {
    char *kind, *disk;
    text_list disks; /* that can leave the state */
    char *story;     /* NULL if there was no cut */
    file_operations lost;
    int64_t lost_count;
    struct file_operation after, overtaken_by;
};

struct check_location {
    char *file;
    int64_t line;
};

struct leak_size {
    uint64_t bytes, blocks, descriptors;
};

DECLARE_CODEC(cut_story);
DECLARE_CODEC(leak_size);

struct finding {
    enum finding_kind kind;
    char *stored_kind; /* as it was read, since a later version may know more kinds */
    char *id, *summary, *context;
    char *case_path;
    shown_steps steps;
    fired_faults faults;
    named_stack stack;
    char *detail, *output, *cleanup;
    int64_t status;

    /* Of a crash or a death. */
    char *signal, *address, *program, *process;
    int64_t pid;
    char *core, *executable;
    bool core_is_partial;
    int64_t core_ticket; /* while the core is on its way to the supervisor */

    thread_stacks threads;
    status_differences fields;
    struct check_location location;
    struct leak_size leak;
    struct cut_story cut;
    branch_events timeline, order;
    struct branch_event blocked; /* its branch is 0 if there is none */
    struct history_conflict history;

    /* What the search learnt about it. */
    struct failure_rate reproduces;
    bool flaky, ended_search, accepted;
    char *accepted_because;
    int64_t similar, case_number, shrunk_from;

    bool has_steps, has_status, has_threads, has_fields, has_leak, has_timeline, has_flaky,
        has_similar, has_shrunk_from;
};

DECLARE_CODEC(finding);
DECLARE_LIST(finding_list, struct finding);

/* `identity` is the same for the same bug in every run. Copies `summary`, which may be NULL. */
struct finding finding_new(enum finding_kind kind, uint64_t identity, const char *summary);

/* The name of its kind, even of one that this version does not know; or NULL. */
const char *finding_kind_of(const struct finding *finding);
