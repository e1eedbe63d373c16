/*
 * Watches a run for the point at which the user wants GDB, and hands it over there. A filter cannot
 * be removed, so from then on the engine traces without one. An ordinary run comes first, and
 * shows what to wait for.
 */
#pragma once

#include "harness/config/config.h"
#include "harness/run/engine.h"
#include "harness/run/evidence.h"
#include "inject/trace/tracer.h"

enum stop_kind { STOP_AT_CRASH, STOP_AT_HANG, STOP_AT_FIRING, STOP_AT_STEP };

struct gdb_trigger {
    const struct config *config;
    enum stop_kind kind;
    struct crash crash;
    uint64_t firings; /* of the ordinary run; the stop is at the last */
    size_t step;      /* or a recovery's phase, counting from 1 */
    uint64_t step_hook;
    bool cuts;           /* the case has kills or power cuts */
    const char *summary; /* of the finding, or NULL */

    pid_t tid;              /* the thread that matters, once it is known */
    int signal;             /* one that it has to be given again */
    const struct frame *to; /* where a failed allocation returns to */
    bool reached, debugged;
};

/* How many times the faults of the engine's last run fired. */
uint64_t firings_of_run(const struct engine *engine);
/* The engine's next run is watched. Afterwards `debugged` says whether GDB had it. */
void gdb_trigger_begin(struct gdb_trigger *gdb_trigger, struct engine *engine);
/* For runs that all missed the point. */
int gdb_trigger_explain_miss(const struct gdb_trigger *gdb_trigger, struct error *err);

/* ---- For the engine. These do nothing unless it has a stakeout. ---- */

void gdb_trigger_on_start(struct engine *engine);
/* Returns whether it is the crash. The signal is then not to be delivered. */
bool gdb_trigger_on_signal(struct engine *engine, const struct trace_event *event);
/* Once an event of a thread has been handled, and before it is resumed. */
void gdb_trigger_after_event(struct engine *engine, const struct trace_event *event);
/* Lasts as long as GDB does. */
int gdb_trigger_on_end(struct engine *engine, struct error *err);
