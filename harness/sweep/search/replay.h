/* A program's side of campaign/replay.h. */
#pragma once

#include "harness/campaign/replay.h"
#include "harness/sweep/judge/subject.h"
#include "harness/sweep/search/jobs.h"

struct program_replay {
    struct replay replay;
    struct sweep *sweep;

    /* In a worker */
    struct program_subject subject;
    bool is_cut;
    ssize_t moved; /* the fault whose site no call of the last attempt had, or -1 */
    bool is_stale;
};

/* The caller lists its task in the sweep's workers. */
void program_replay_init(struct program_replay *self, struct sweep *sweep);

/* The hook for --gdb, in debug.c. */
int program_replay_debug(struct replay *replay, const struct test_case *test, const char *summary,
                         struct error *err);

/* As replay_run. `config` has the case's options by now. */
int program_replay(const struct config *config, struct case_file *file, const char *path,
                   struct result *result, struct error *err);
