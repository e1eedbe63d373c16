/* A command line to run in the sandbox, checked and made ready by the supervisor. */
#pragma once

#include "harness/pool/workers.h"
#include "harness/program/scope.h"

/* Each worker holds a copy in memory. */
enum { STDIN_MAX_BYTES = 256 << 20 };

struct program {
    const struct config *config;
    const char *const *argv;
    char *executable;
    struct text input; /* of --stdin */
    struct scope scope;
    struct word_list visible, writable; /* owned */
    bool allocations;                   /* it gets the agent in every run */
    int64_t deadline;
};

/* Sets up `workers` with a sandbox that suits the command. -ENOENT if there is no such command. */
int program_open(struct program *program, const struct config *config, const char *const *argv,
                 struct workers *workers, struct error *err);
void auto_program(struct program *program);

/* A variable as the program will see it, or NULL. */
const char *program_variable(const struct program *program, const char *name);
