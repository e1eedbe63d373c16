/*
 * An attempt tries one thing for real, in a process of its own, which it may change for good and
 * which a filter may kill. Its standard error is a file that it can read back.
 */
#pragma once

#include "inject/base/error.h"
#include "inject/base/text.h"

#include <sys/types.h>

struct diagnosis {
    const char *folder;  /* empty and absolute, for the attempt's files */
    const char *subject; /* the fault to try, or the name of the file to compile */
    struct error detail; /* what was seen */
    const char *remedy;  /* a string literal; it starts as that of the table of checks */
    bool works;
    pid_t idle_child; /* for an attempt that needs a process to trace */
};

/* Each returns whether it works. */
typedef bool attempt_function(struct diagnosis *out);

attempt_function try_ptrace, try_seccomp, try_attach, try_namespaces, try_overlay, try_landlock,
    try_pidfd, try_fixed_addresses, try_kernel_cores, try_fault, try_library, try_compiler, try_gdb;

/* Sets the detail, and returns `works`. */
bool diagnose(struct diagnosis *out, bool works, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* Runs an attempt in a new process, and waits for it. `out` is in shared memory. */
bool attempt_in_child(attempt_function *attempt, struct diagnosis *out);
