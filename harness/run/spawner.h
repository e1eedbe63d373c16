/*
 * A small process that has given up its privileges and loaded the filter, once, and then forks a
 * runner for each run. It always has the next runner waiting, so the fork overlaps the current run.
 */
#pragma once

#include "harness/sandbox/sandbox.h"
#include "inject/trace/filter.h"
#include "inject/trace/tracer.h"

struct runner_context; /* the caller's */

struct launch {
    struct call_set traced;
    int streams[3];
    /* Once, in the spawner, before the filter. May be NULL. */
    void (*prepare)(const struct runner_context *);
    /* In each runner. It never returns. */
    void (*run)(const struct runner_context *);
    const struct runner_context *context;
    bool execs; /* `run` does nothing but exec, so it may borrow the spawner's memory */
};

struct spawn_control;

/* Starts as zeros. */
struct spawner {
    pid_t pid;
    struct spawn_control *control;
    struct launch launch;
    uint32_t ticket;
};

/* Gives a traced runner that is on its way. Replaces the spawner if `launch` is another one. */
int spawner_launch(struct spawner *spawner, const struct sandbox *sandbox, struct tracer *tracer,
                   const struct launch *launch, pid_t *out, struct error *err);
void spawner_stop(struct spawner *spawner);
