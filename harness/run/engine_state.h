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
