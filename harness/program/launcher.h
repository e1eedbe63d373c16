/* How a runner becomes the program, or the user's check of what the program left. */
#pragma once

#include "harness/pool/workers.h"
#include "harness/program/program.h"

/* Shared with the runners, so that one spawner serves every run. */
struct exec_exchange {
    int error; /* why the exec failed, or 0 */
    char status_variable[32];
};

struct launcher {
    struct runner_entry entry;
    const struct program *program;
    const struct worker *worker;
    bool is_check;
    struct exec_exchange *exchange;
};

void launcher_init(struct launcher *launcher, const struct program *program,
                   const struct worker *worker, bool is_check);
void auto_launcher(struct launcher *launcher);
struct launch launcher_launch(struct launcher *launcher, const int streams[3]);

/* Where a check finds a copy of what the program wrote to descriptor 1 or 2. */
char *check_stream_path(const struct sandbox *sandbox, int fd);
