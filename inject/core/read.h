/* Reads a core file that anything wrote, and unwinds the thread that crashed. */
#pragma once

#include "inject/base/error.h"
#include "inject/stack/stack.h"

struct core_crash {
    int signal; /* or 0 */
    struct module *program;
    const struct stack *stack;
};

/*
 * A module is taken from its path in the core; or, if that holds another build or nothing, from
 * `executable`. The results last as long as the unwinder.
 */
int core_read(const char *path, const char *executable, struct unwinder *unwinder,
              struct core_crash *out, struct error *err);
