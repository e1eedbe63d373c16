/* Starts a trusted program, such as the compiler, outside any sandbox, and waits for it. */
#pragma once

#include "inject/base/error.h"

struct child {
    const char *const *argv;
    int program;                  /* a descriptor to execute, or -1 for argv[0] */
    int output;                   /* becomes its standard output */
    const char *const *variables; /* more of the environment, or NULL */
};

/* Returns its wait status. It gets our interrupts, and SIGTERM if we die. */
int child_run(const struct child *child, struct error *err);
