/*
 * Reads a process while none of its threads moves. Stopping a thread that sleeps in a call would
 * restart its timeout or cut its write short, so such a thread is only watched: if it wakes, the
 * snapshot is taken again.
 */
#pragma once

#include "inject/trace/tracer.h"

/* The caller embeds it in a struct of its own. */
struct snapshot {
    void (*take)(struct snapshot *); /* may be called several times; the last counts */
};

/* The tracer resumes what this has stopped, at its next tracer_wait. */
void snapshot_at_rest(const struct tracer *tracer, const struct process *process, bool stop_all,
                      struct snapshot *snapshot);
