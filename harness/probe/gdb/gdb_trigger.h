/*
 * The probe that watches a run for the point at which the user wants GDB, and hands it over there.
 * A filter cannot be removed, so from then on the engine traces without one. An ordinary run comes
 * first, and shows what to wait for.
 */
#pragma once

#include "harness/config/config.h"
#include "harness/probe/child/child_monitor.h"
#include "harness/probe/function/function_faults.h"

enum stop_kind { STOP_AT_CRASH, STOP_AT_HANG, STOP_AT_FIRING, STOP_AT_STEP };

/* Without a filter every call stops, so the run is slower, and its timing is another. */
enum { GDB_SLOWDOWN = 10, GDB_FEWEST_ATTEMPTS = 3 };

struct gdb_trigger {
    struct probe probe;
    const struct config *config;
    struct function_faults *function_faults;
    struct child_monitor *children; /* or NULL */

    enum stop_kind kind;
    struct crash crash;
    uint64_t (*identify)(const struct crash *); /* equal for two crashes of one bug */
    uint64_t firings;                           /* of the ordinary run; the stop is at the last */
    size_t step;                                /* or a recovery's phase, counting from 1 */
    uint64_t step_hook;
    bool cuts;           /* the case has kills or power cuts */
    const char *summary; /* of the finding, or NULL */

    pid_t tid;              /* the thread that matters, once it is known */
    int signal;             /* one that it has to be given again */
    const struct frame *to; /* where a failed allocation returns to */
    bool armed;             /* until a run finishes, other than to rest or for a cut */
    bool reached, debugged;
};

/* How many times the faults of the engine's last run fired. */
uint64_t firings_of_run(struct engine *engine);
/* Warns and returns true, if the case has not `failed` and the user named no other point. */
bool gdb_has_nothing_to_show(const struct config *config, bool failed);
/* Sets `kind`, once `firings` is known. */
int gdb_trigger_aim_at_fault(struct gdb_trigger *trigger, struct error *err);
/* The engine's next run is watched, until probe_remove. `debugged` then says whether GDB had it. */
void gdb_trigger_begin(struct gdb_trigger *trigger, struct engine *engine);
/* For runs that all missed the point. */
int gdb_trigger_explain_miss(const struct gdb_trigger *trigger, struct error *err);

/*
 * Gives one process of the run to GDB, and keeps tracing the others until GDB ends.
 * That process is dead afterwards, and the run counts as interrupted.
 */
int hand_over(struct gdb_trigger *trigger, struct error *err);
