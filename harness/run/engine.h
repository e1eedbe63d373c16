/*
 * The one run loop. It starts a runner in the sandbox, injects the faults on its system calls, and
 * says how the run ended. What that means is for a judge to say. All else that happens in a run is
 * the work of a probe; see probe.h.
 *
 *   engine_begin, injector_add..., engine_run, engine_result, engine_end
 */
#pragma once

#include "harness/config/config.h"
#include "harness/run/evidence.h"
#include "harness/run/output_file.h"
#include "harness/run/spawner.h"
#include "harness/run/step_sync.h"
#include "inject/fault/injector.h"
#include "inject/fault/sites.h"
#include "inject/trace/scheduler.h"

struct engine;

struct run_plan {
    struct launch launch; /* the engine adds the calls that its probes want */
    bool recording;       /* log the sites of `recorded` calls */
    struct call_set recorded;
    struct call_set asked_for;   /* recorded even out of scope */
    struct step_sync *step_sync; /* NULL where the whole run is one step */

    bool takes_cores;
    bool ends_at_crash;
    bool uninterruptible;
    int64_t timeout;  /* without progress */
    int64_t linger;   /* how long other processes get to end after the runner has */
    int64_t deadline; /* or NEVER */
    /* Where these are longer, they replace `timeout` while `step_sync` is in that phase. */
    int64_t setup_timeout, cleanup_timeout;
    struct limits limits;
};

enum run_end {
    RUN_EXITED, /* the runner did, whether by exit or by a signal */
    RUN_CRASHED,
    RUN_HUNG,
    RUN_OVER_LIMIT,
    RUN_INTERRUPTED,
    RUN_OUT_OF_TIME,
    RUN_SPOILT,  /* the sandbox would have changed its result; run it again */
    RUN_RESTING, /* the runner waits for engine_continue */
    RUN_HALTED,  /* after tracer_halt */
    RUN_CUT,     /* the caller is to kill the processes here, and start another runner */
};

struct run_result {
    enum run_end end;
    int status;        /* the runner's, as wait gives it */
    bool deadlocked;   /* nothing could ever have ended the hang */
    bool ran_too_long; /* the limit was one of time, so a slower run may end */
    int64_t longest_pause;
    char limit[160];                /* which one, and how to raise it */
    const struct stack *exit_stack; /* where the runner called exit, if that is traced */
    struct crash_list crashes;

    struct thread_list threads; /* of a hang, or those that outlasted `linger` */
    bool used_io_uring;
};

void run_result_clear(struct run_result *result);

/* Without a sandbox, it can only follow what its tracer attaches to. */
int engine_new(struct sandbox *sandbox, struct engine **out, struct error *err);
void engine_free(struct engine *engine);

/* ---- Running ---- */

/* Forgets the last case, and makes the sandbox as new. */
int engine_begin(struct engine *engine, struct error *err);
/*
 * Follows a new runner until the run ends. Processes may be left, and it can be called again. The
 * engine keeps the pointer to the plan.
 */
int engine_run(struct engine *engine, const struct run_plan *plan, struct error *err);
/* Follows a runner that was resting, as engine_run does. */
int engine_continue(struct engine *engine, struct error *err);
void engine_set_plan(struct engine *engine, const struct run_plan *plan);
/*
 * Follows whatever is traced, with no runner, until a halt is complete or a probe stops the run.
 * No probe hears of a start or a finish, and crashes add up over the calls.
 */
int engine_follow(struct engine *engine, struct error *err);
void engine_kill_runner(struct engine *engine);
/* Kills whatever is left. */
void engine_end(struct engine *engine);

/* Ends the run once the event in hand is dealt with. Its thread stays stopped. */
void engine_stop(struct engine *engine, enum run_end end);
/* The same with RUN_OVER_LIMIT, for a run that has taken more time than was `allowed`. */
void engine_stop_overdue(struct engine *engine, int64_t allowed);
/* Whether nothing has ended the run yet. */
bool engine_is_running(struct engine *engine);
/* The next engine_begin resets the sandbox, whether or not a run was seen to change it. */
void engine_mark_dirty(struct engine *engine);

/* ---- The run ---- */

const struct run_plan *engine_plan(struct engine *engine);
const struct run_result *engine_result(struct engine *engine);
/* The caller clears it. */
struct run_result engine_take_result(struct engine *engine);
/* The result's, for a probe that knows which crash caused the others. */
struct crash_list *engine_crashes(struct engine *engine);
/* 0 once it has ended. */
pid_t engine_runner(struct engine *engine);
/* The step that a thread works for, or NO_STEP; ANY_STEP where the whole run is one. */
int engine_step(struct engine *engine, pid_t thread);
/* Whether a fault can still land in that step, which then counts as faulted. */
bool engine_claim_step(struct engine *engine, int step);
/* Whether faults aim at this call, unless told otherwise. */
bool engine_in_scope(struct engine *engine, struct call *call);

/* ---- What it works with ---- */

struct sandbox *engine_sandbox(struct engine *engine);
struct tracer *engine_tracer(struct engine *engine);
struct injector *engine_injector(struct engine *engine);
struct site_log *engine_sites(struct engine *engine);
struct file_naming *engine_naming(struct engine *engine);
/* A file for runs to write to. engine_begin empties it. */
int engine_output(struct engine *engine);

/* Set by SIGTERM in a worker. */
extern volatile sig_atomic_t worker_interrupted;
