/* What the user asked for, as plain data. The command line and case files fill it; see
 * cli/options.h. */
#pragma once

#include "harness/base/shard.h"
#include "harness/base/words.h"
#include "harness/case/fault.h"
#include "harness/sandbox/sandbox.h"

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

#define DEFAULT_OUT "mishap-out"

struct limits {
    uint64_t output, memory, disk, core; /* bytes */
    uint64_t tasks;                      /* processes and threads at once */
};

/* A number or a time that is 0 was not given. */
struct config {
    enum command command;
    struct word_list operands;
    setting_list recorded; /* the options that a case file keeps */
    struct arena arena;    /* for the strings that are not the command line's */

    bool help, brief, verbose;
    bool has_seed, has_classes;
    int64_t seed, jobs, cases, steps, min_steps, repeat, parallel;
    int64_t timeout, budget, shrink_time, duration;
    const char *out, *json, *junit, *sarif, *html, *accept;
    const char *model, *initial;
    bool failed_cas_compares;
    setting_list set;
    unsigned classes;
    enum disk_kind disk;
    struct fault_list faults;
    struct word_list env, writable, status;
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
    bool takes_accept; /* the command does */
    bool is_embedded;  /* it runs under mh_check */
    enum sandbox_level sandbox;
    bool host_network;
    struct limits limits;
};

/* Classes of faults, as in --faults. */
int classes_parse(const char *list, unsigned *out, struct error *err);
char *classes_format(unsigned classes);
