/* What the parts of functions.h share. */
#pragma once

#include "inject/function/breakpoints.h"
#include "inject/function/functions.h"

/* A call that is to be delayed when it returns. */
struct awaited_return {
    pid_t tid;
    uint64_t ip, sp;
    int64_t delay;
};

struct functions {
    struct breakpoints breakpoints;
    ARRAY(struct function *) all;
    ARRAY(struct module *) modules; /* every one that was searched */
    ARRAY(size_t) searched;         /* for each of those, how many of `all` */
    ARRAY(struct awaited_return) awaited;
};

/* planting.c */
/* Whether the breakpoint has a use, in the process or, given NULL, in any. */
bool functions_need(const struct functions *functions, const struct breakpoint *breakpoint,
                    const struct process *process);
/* Asks the planted resolver at `address` for its choice, and plants there. */
void functions_resolve(struct functions *functions, struct thread *thread,
                       const struct breakpoint *resolver, uint64_t address);

/* failure.c */
/* What the function returns for a fault that has `error=` but no `retval=`. */
int64_t failure_value(struct breakpoint_key entry, const char *name, int error);
/* The thread is at a planted breakpoint. Does nothing in a program that has no errno. */
void failure_set_errno(const struct breakpoints *table, struct thread *thread, int error);
