/* Entering new namespaces, and what they hold apart from files. */
#pragma once

#include "harness/sandbox/mounts.h"

/* Makes the caller's next child a pid 1 that has the right to mount. */
int namespaces_prepare(struct error *err);
/* In that child. */
int namespaces_enter(bool host_network, struct covered_mounts *out, struct error *err);

/* Removes every System V and POSIX IPC object. Only for a process that called namespaces_enter. */
void namespaces_clear_ipc(const struct covered_mounts *covered);
