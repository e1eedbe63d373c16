/* One table of options serves every command, so an option means the same wherever it applies. */
#pragma once

#include "harness/campaign/shard.h"
#include "harness/case/json.h"
#include "harness/run/engine.h"

enum command {
    COMMAND_CHECK = 1 << 0,
    COMMAND_REPLAY = 1 << 1,
    COMMAND_SWEEP = 1 << 2,
    COMMAND_SITES = 1 << 3,
    COMMAND_RUN = 1 << 4,
    COMMAND_ATTACH = 1 << 5,
    COMMAND_LINEARIZE = 1 << 10,
    COMMAND_REPRODUCE = 1 << 11,
    COMMAND_REPORT = 1 << 12,
    COMMAND_DOCTOR = 1 << 16,
    COMMAND_NEW = 1 << 17,
};

/* Their first operand starts a command line, whose options are its own. */
enum { COMMANDS_WITH_A_PROGRAM = COMMAND_SWEEP | COMMAND_SITES | COMMAND_RUN | COMMAND_REPRODUCE };

/* Ends with NULL, once anything was added. */
struct word_list {
    const char **items;
    size_t count;
};

/* A number or a time that is 0 was not given. */
#define DEFAULT_OUT "mishap-out"

struct options {
    enum command command;
    struct word_list operands;
    json_t *recorded; /* the options that a case file keeps, by name */
    ARRAY(char *) owned;

    bool help, brief, verbose;
    bool has_seed, has_classes;
    int64_t seed, jobs, cases, steps, min_steps, repeat, parallel;
    int64_t timeout, budget, shrink_time, duration;
    const char *out, *json, *junit, *sarif, *html, *accept;
    const char *model;
    json_t *set;
    unsigned classes;
    enum disk_kind disk;
    struct word_list faults, env, writable, status;
    const char *input, *check, *keep;
    const char *core, *backtrace;
    struct word_list only, skip, also, ignore;
    bool every_call, no_reuse, leaks;
    bool gdb;
    struct word_list gdb_args;
    struct {
        bool is_given, fault;
        int64_t step;
    } stop_at;
    bool shrink, no_saved;
    int64_t depth;
    struct shard shard;
    bool resume, has_shard, has_out;
    bool is_embedded; /* it runs under mh_check */
    enum sandbox_level sandbox;
    bool host_network;
    struct limits limits;
};

/* `argv` holds only what follows the command's name. */
int options_parse(struct options *options, enum command command, char *const *argv,
                  struct error *err);
/* Adds what a case file recorded, where the command line has not said otherwise. */
int options_recall(struct options *options, json_t *recorded, struct error *err);
void auto_options(struct options *options);
void options_describe(enum command command, struct text *out);
/* Whether this word is an option whose value is the next word. */
bool option_takes_value(const char *word);
/* `name` has no dashes before it, and may have =VALUE after it. */
bool option_exists(const char *name);
bool option_applies(const char *name, enum command command);

int classes_parse(const char *list, unsigned *out, struct error *err);
char *classes_format(unsigned classes);
void word_list_add(struct word_list *list, const char *word);
