/*
 * A probe tries one thing for real. Each runs in a process of its own, so it may change its process
 * for good, and may be killed by a filter. Its standard error is a file that it can read back.
 */
#pragma once

#include "inject/base/error.h"
#include "inject/base/text.h"

struct diagnosis {
    const char *folder;  /* empty and absolute, for the probe's files */
    struct error detail; /* what was seen */
    const char *remedy;  /* a string literal, if it knows better than the table of checks */
};

/* Each returns whether it works. */
typedef bool probe_function(struct diagnosis *out);

probe_function probe_ptrace, probe_seccomp, probe_attach, probe_namespaces, probe_overlay,
    probe_landlock, probe_pidfd, probe_fixed_addresses, probe_kernel_cores;
probe_function probe_syscall_fault, probe_allocation_fault, probe_function_fault, probe_library,
    probe_c_compiler, probe_cpp_compiler, probe_gdb;

/* Sets the detail, and returns `works`. */
bool probe_says(struct diagnosis *out, bool works, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* Runs a probe in a new process, and waits for it. `out` is in shared memory. */
bool probe_in_child(probe_function *probe, struct diagnosis *out);
