/* What the parts of the engine share. For harness/run alone. */
#pragma once

#include "harness/run/probe.h"

struct engine {
    struct sandbox *sandbox;
    struct tracer tracer;
    struct injector injector;
    struct site_log sites;
    struct spawners spawners;
    struct file_naming naming;
    struct probe *probes; /* in the order of their calling */
    struct probe guard;
    bool mutes_observers;
    int output;
    bool dirty;        /* the sandbox needs a reset */
    bool timers_armed; /* so a run in which every thread waits may yet go on */

    const struct run_plan *plan;
    pid_t runner;
    struct run_result result;
};

/* Runs the statement that follows for each `probe` that has this hook. */
#define EACH_PROBE(engine, hook)                                                                   \
    for (struct probe *probe = (engine)->probes; probe; probe = probe->next)                       \
        if (probe->hook && (probe->rank != PROBE_OBSERVER || !(engine)->mutes_observers))

/* guard.c. Every engine with a sandbox has this probe. */
struct probe guard_for(const struct sandbox *sandbox);

/* watchdog.c */

struct watchdog {
    int64_t last_look, interrupted_at;
    int64_t idle; /* time without progress, less the time spent waiting for a processor */
    int64_t busy; /* the same from processor time, for threads that starve each other */
    uint64_t progress;
    uint64_t earlier_output[3]; /* in the files that are the user's own streams */
    int still_looks;            /* in a row, in which no thread has run at all */
};

void watchdog_start(struct watchdog *watchdog, const struct engine *engine);
/* At every tick. */
void watchdog_look(struct watchdog *watchdog, struct engine *engine);
/* Cheap enough for every event. */
void watchdog_check_tasks(struct engine *engine, uint64_t zombies);
