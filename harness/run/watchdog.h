/* Ends a run that hangs, outgrows a limit, or is no longer wanted, by setting its `result.end`. */
#pragma once

#include "harness/run/engine.h"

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
void watchdog_count_tasks(struct engine *engine);
