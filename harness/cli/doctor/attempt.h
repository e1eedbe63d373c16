/*
 * An attempt tries one thing for real. Each runs in a process of its own, so it may change its
 * process for good, and may be killed by a filter. Its standard error is a file that it can read
 * back.
 */
#pragma once

#include "inject/base/error.h"
#include "inject/base/text.h"

#include <sys/types.h>

struct diagnosis {
    const char *folder;  /* empty and absolute, for the attempt's files */
    struct error detail; /* what was seen */
    const char *remedy;  /* a string literal; it starts as that of the table of checks */
    bool works;
    pid_t idle_child; /* for an attempt that needs a process to trace */
};

/* Each returns whether it works. */
typedef bool attempt_function(struct diagnosis *out);

attempt_function try_ptrace, try_seccomp, try_attach, try_namespaces, try_overlay, try_landlock,
    try_pidfd, try_fixed_addresses, try_kernel_cores;
attempt_function try_syscall_fault, try_allocation_fault, try_function_fault, try_library,
    try_c_compiler, try_cpp_compiler, try_gdb;

/* Sets the detail, and returns `works`. */
bool diagnose(struct diagnosis *out, bool works, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* Runs an attempt in a new process, and waits for it. `out` is in shared memory. */
bool attempt_in_child(attempt_function *attempt, struct diagnosis *out);
