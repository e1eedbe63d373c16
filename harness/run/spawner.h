/*
 * A small process that has given up its privileges and loaded the filter, once, and then forks a
 * runner for each run. It always has the next runner waiting, so the fork overlaps the current run.
 */
#pragma once

#include "harness/sandbox/sandbox.h"
#include "inject/trace/filter.h"
#include "inject/trace/tracer.h"

struct probe;

/* What a runner does. The caller embeds it in a struct of its own. */
struct runner_entry {
    /* Once, in the spawner, before the filter. May be NULL. */
    void (*prepare)(struct runner_entry *);
    /* In each runner, which ends if it returns. */
    void (*run)(struct runner_entry *);
};

struct launch {
    struct call_set traced;
    int streams[3];
    uint64_t ignored_signals; /* bit 0 is signal 1 */
    struct runner_entry *entry;
    struct probe *probes; /* the engine sets it */
    bool unfiltered;      /* the tracer picks the `traced` calls itself */
    bool starts_stopped;  /* the runner waits for tracer_resume */
    bool execs;           /* `run` does nothing but exec, so it may borrow the spawner's memory */
};

struct spawn_control;

struct spawner {
    pid_t pid;
    struct spawn_control *control;
    struct launch launch;
    uint32_t ticket;
};

/* A new one costs about as much as a run, and a search goes back and forth between a few. */
enum { SPAWNERS_KEPT = 3 };

/* Starts as zeros. The one that was used last comes first. */
struct spawners {
    struct spawner items[SPAWNERS_KEPT];
};

/* Gives a traced runner that is on its way. */
int spawners_launch(struct spawners *spawners, const struct sandbox *sandbox, struct tracer *tracer,
                    const struct launch *launch, pid_t *out, struct error *err);
void spawners_stop(struct spawners *spawners);
