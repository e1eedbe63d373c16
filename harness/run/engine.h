/*
 * The one run loop. It lives in a worker, starts a runner in the sandbox, injects the faults,
 * and says how the run ended. What that means is for a judge to say.
 *
 *   engine_begin, injector_add..., engine_run, look at the result, engine_end
 */
#pragma once

#include "harness/config/config.h"
#include "harness/probe/allocation/allocations.h"
#include "harness/probe/child/child_monitor.h"
#include "harness/probe/function/function_faults.h"
#include "harness/probe/jitter/jitter.h"
#include "harness/run/evidence.h"
#include "harness/run/spawner.h"
#include "harness/run/step_sync.h"
#include "inject/fault/injector.h"
#include "inject/fault/sites.h"

/* Sees a run as it goes. The caller embeds it in a struct of its own. */
struct run_observer {
    /* Whether the call works on the program's own data. */
    bool (*is_on_data)(struct run_observer *, struct call *);
    /* Before the call runs. `struck` is the rule that fails it, or NULL. */
    void (*on_call)(struct run_observer *, struct call *, const struct rule *struck);
    void (*on_process_end)(struct run_observer *, const struct process *, int status);
    void (*on_tick)(struct run_observer *);
    /* At exit_group, with no signal, or at a signal that can end a process. May be NULL. */
    void (*on_last_words)(struct run_observer *, const struct thread *, int signal);
    /* Whether a persistent fault may spread to this site of an allocation. May be NULL. */
    bool (*allows_site)(struct run_observer *, const struct site *);
};

struct run_plan {
    struct launch launch; /* the engine adds the calls that it needs itself */
    bool recording;       /* log the sites of `recorded` calls */
    struct call_set recorded;
    struct call_set asked_for;     /* recorded even out of scope */
    struct step_sync *step_sync;   /* NULL where the whole run is one step */
    bool allocations;              /* executed programs get the agent; see allocations.h */
    struct leak_watch *leaks;      /* or NULL; it needs `allocations` and `gate` */
    struct run_observer *observer; /* or NULL */
    struct recorder *recorder;     /* or NULL */
    bool takes_cores;
    bool ends_at_crash;
    bool uninterruptible;
    int64_t timeout;  /* without progress */
    int64_t linger;   /* how long other processes get to end after the runner has */
    int64_t deadline; /* or NEVER */
    /* Where these are longer, they replace `timeout` while the gate is in that phase. */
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
    RUN_CUT,     /* a model's system is to be killed here, and restarted */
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
    struct death death;
    struct thread_list threads; /* of a hang, or those that outlasted `linger` */
    bool used_io_uring;
    char without_agent[64]; /* a program whose allocations were out of reach, or empty */
};

void run_result_clear(struct run_result *result);

struct engine {
    struct sandbox *sandbox;
    struct tracer tracer;
    struct injector injector;
    struct site_log sites;
    struct spawners spawners;
    struct jitter jitter;                /* delays calls while branches run */
    struct allocations *allocations;     /* NULL until a plan asks for them */
    struct child_monitor *child_monitor; /* NULL unless the runner is a model's */
    struct function_faults function_faults;
    struct inspector *inspector;     /* NULL until a variable is read */
    struct gdb_trigger *gdb_trigger; /* NULL unless the next run is for GDB */
    struct file_naming naming;
    struct call_set guarded; /* calls that stop in every run */
    int output;              /* a file for runs to write to */
    int spool;               /* a file on a real disk, for a recorder; or -1 */
    bool dirty;              /* the sandbox needs a reset */
    bool writes_counts;      /* a program built with --coverage has been seen to */
    bool timers_armed;       /* so a run in which every thread waits may yet go on */

    const struct run_plan *plan;
    pid_t runner;
    struct run_result result;
};

int engine_init(struct engine *engine, struct sandbox *sandbox, struct error *err);
void engine_release(struct engine *engine);

/* Forgets the last run, and makes the sandbox as new. */
int engine_begin(struct engine *engine, struct error *err);
/* Follows a new runner until `result.end`. Processes may be left; it can be called again. */
int engine_run(struct engine *engine, const struct run_plan *plan, struct error *err);
/* Follows a runner that was resting, as engine_run does. */
int engine_continue(struct engine *engine, struct error *err);
/*
 * For an engine without a sandbox: follows what its tracer has attached to, with no limits, until
 * a halt is complete or the observer sets `result.end`. Crashes add up over the calls.
 */
int engine_follow(struct engine *engine, const struct run_plan *plan, struct error *err);
/* Whether faults aim at this call, unless told otherwise. */
bool engine_in_scope(const struct engine *engine, struct call *call);
/* Kills whatever is left. */
void engine_end(struct engine *engine);

/* The last lines that runs wrote to a file such as `output`. */
char *output_tail(int fd);
int output_file_create(const char *name, struct error *err);
void output_file_clear(int fd);

/* Set by SIGTERM in a worker. */
extern volatile sig_atomic_t worker_interrupted;
