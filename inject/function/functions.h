/*
 * Stops traced threads where they call chosen functions, and makes such a call fail or wait.
 *
 *   functions_want...; functions_plant in each process, and again at TRACE_EXEC
 *   at TRACE_SIGNAL: if (functions_catch) { choose a fault; functions_proceed; resume, signal 0 }
 *   to let go: stop every thread, and functions_remove
 *
 * Between two events a process holds nothing of ours but breakpoint bytes.
 */
#pragma once

#include "inject/base/error.h"
#include "inject/fault/call.h"
#include "inject/fault/spec.h"

struct breakpoint;
struct functions;

/* It lives as long as `struct functions`. */
struct function {
    char *name;
    size_t index;
    bool wanted;     /* clear it, and its breakpoints go as they are hit */
    bool on_request; /* only in processes with `traps_on_request` */
    bool found, refused;
    size_t modules; /* that have it */
};

/* More than a C library has aliases for one function. */
enum { NAMES_PER_HIT = 8 };

struct function_hit {
    struct thread *thread; /* its registers point at the breakpoint */
    const struct breakpoint *breakpoint;
    struct function *called[NAMES_PER_HIT]; /* aliases; none where the trap is no call */
    size_t count;
    bool is_done; /* nothing is left for functions_proceed */
};

int functions_new(struct tracer *tracer, struct functions **out, struct error *err);
void functions_free(struct functions *functions);

struct function *functions_want(struct functions *functions, const char *name);
void functions_want_none(struct functions *functions);
/* An error, with near matches, unless some process so far has had a function of that name. */
int functions_check(const struct functions *functions, const struct function *function,
                    struct error *err);

/*
 * Plants in the process of a stopped thread; its other threads may be running. Libraries that it
 * loads later are seen to. `may_call` lets the thread run IFUNC resolvers, which a process that is
 * past its start needs; it has to be false at a syscall's stop, and for a signal not yet delivered.
 */
void functions_plant(struct functions *functions, struct thread *thread, bool may_call);
/* Restores the code of a stopped thread's process. Traps that were already raised still come. */
void functions_remove(struct functions *functions, struct thread *thread);

/* At TRACE_SIGNAL. False for a signal of the program's own. */
bool functions_catch(struct functions *functions, const struct trace_event *event,
                     struct function_hit *hit);
/* The call of `hit->called[index]`, for the injector and the site log. */
void function_call_init(struct call *call, const struct function_hit *hit, size_t index,
                        const struct file_naming *naming);
/*
 * Lets the call go on, with `fault` unless that is NULL. False if the function's first instruction
 * raised a signal: `event` then holds that one, as if tracer_wait had given it.
 */
bool functions_proceed(struct functions *functions, const struct function_hit *hit,
                       const struct fault_spec *fault, struct trace_event *event);
/* Calls another function of the hit's module. False if there is none, or it did not return. */
bool functions_call_sibling(struct functions *functions, const struct function_hit *hit,
                            const char *name, uint64_t argument, uint64_t *result);
