/* Starts a program beside the caller, in a session of its own, by calls that no fault strikes. */
#pragma once

#include "inject/base/error.h"

#include <sys/types.h>

/* A caller that needs the hooks embeds it in a struct of its own. */
struct role_command {
    const char *const *argv; /* the first is looked up in PATH */
    const char *const *env;  /* KEY=VALUE, on top of the caller's environment; or NULL */
    int streams[3];
    /*
     * In the child, so before a tracer can see its exec or its end. It shares the caller's memory
     * and has a small stack, so these may do no more than store. Either may be NULL.
     */
    void (*before_exec)(struct role_command *, pid_t pid);
    void (*after_failed_exec)(struct role_command *);
};

/* Returns the pid, or the negative errno of the exec. */
pid_t role_start(struct role_command *command, struct error *err);
