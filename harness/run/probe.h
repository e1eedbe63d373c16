/*
 * A probe watches or changes the runs of an engine. To write one, embed a `struct probe` in a
 * struct of your own, name the calls that it wants, and set the hooks that it needs. Every hook is
 * optional.
 *
 *   struct sync_counter { struct probe probe; int syncs; };
 *
 *   static void count(struct probe *probe, struct call *call, bool is_restart)
 *   {
 *       if (call->number == SYS_fsync && !is_restart)
 *           CONTAINER_OF(probe, struct sync_counter, probe)->syncs++;
 *   }
 *
 *   struct sync_counter counter = {.probe.on_call = count};
 *   call_set_add(&counter.probe.calls, SYS_fsync);
 *   engine_add_probe(engine, &counter.probe);
 *
 * Hooks run in the tracer, one at a time. The thread that a hook is given is stopped, and the other
 * threads are not. A hook reaches the run through `probe->engine` and the functions of engine.h; it
 * can end the run with engine_stop, and hold its thread by inject/trace/scheduler.h.
 */
#pragma once

#include "harness/run/engine.h"

/* Each hook is called on the highest rank first, and within a rank in the order of adding. */
enum probe_rank {
    PROBE_OBSERVER, /* the run would work without it; engine_mute_observers leaves it out */
    PROBE_DEBUGGER, /* it may take a process out of the run */
    PROBE_SERVICE,  /* the run's processes rely on it, as for answers or to get past breakpoints */
    PROBE_GUARD,    /* it keeps the run within the sandbox */
};

struct probe {
    enum probe_rank rank;
    /*
     * These calls stop, from the next engine_run on. So do those that other probes and the plan
     * want, and hooks get them all: look at `call->number`.
     */
    struct call_set calls;

    /* ---- A run, in the order of its life. A negative errno ends it with that error. ---- */

    /* At engine_begin: a new case, so forget the last. A case may have several runs. */
    void (*on_begin)(struct probe *);
    /* Before the runner exists. It may change `calls`, and this run's copy of the launch. */
    int (*on_start)(struct probe *, struct launch *, struct error *);
    /* Not in the tracer: in the process that forks runners, once, before the launch prepares it. */
    void (*in_spawner)(struct probe *);
    /* Before the runner's first instruction, if on_start has set `starts_stopped`. */
    void (*on_runner)(struct probe *, struct thread *);
    /* In place of on_start, at engine_continue. */
    void (*on_continue)(struct probe *);
    /* The run is over, and engine_result says how. Its processes may still exist. */
    int (*on_finish)(struct probe *, struct error *);
    /* At engine_end: they do not any more. */
    void (*on_all_killed)(struct probe *);

    /* ---- A call, in the order in which it meets these ---- */

    /* True if the call was a request to this probe, and none of the program's. It ends here. */
    bool (*answers)(struct probe *, struct call *);
    /* True keeps faults from the call, and the call out of the list of sites. */
    bool (*spares)(struct probe *, struct call *);
    /* For a call that faults may strike. `due` is about to, or is NULL. */
    void (*on_candidate)(struct probe *, struct call *, const struct rule *due);
    /* A fault strikes, and has had no effect yet. */
    void (*on_firing)(struct probe *, const struct firing *);
    /*
     * For every call in `calls`, before it runs, and also if a fault has taken its place. The
     * kernel restarts a call that a signal interrupted. Set `call->thread->wants_return` to get
     * on_return.
     */
    void (*on_call)(struct probe *, struct call *, bool is_restart);
    /* For every return that some probe wanted. The thread's registers have the result. */
    void (*on_return)(struct probe *, struct thread *);

    /* ---- Other events ---- */

    /* The thread's process has a new program, of which nothing has run. */
    void (*on_exec)(struct probe *, struct thread *);
    /* True if the signal is this probe's own. Neither the program nor a later probe gets it. */
    bool (*on_signal)(struct probe *, struct trace_event *);
    /* At exit_group, if that stops, with the signal 0; or at a signal that can end the process. */
    void (*on_exiting)(struct probe *, const struct thread *, int signal);
    /* `status` is as wait gives it. The result's `crashes` says more of a crash. */
    void (*on_process_end)(struct probe *, const struct process *, int status, bool crashed);
    /* At least every TRACE_TICK_MS. */
    void (*on_tick)(struct probe *);
    /* After the hooks for any event of a thread, which is resumed next. */
    void (*before_resume)(struct probe *, const struct trace_event *);
    /* Before the engine waits for the next event. */
    int (*before_wait)(struct probe *, struct error *);

    /* ---- Questions from the engine ---- */

    /* Whether the call works on the program's own data. It replaces the engine's own guess. */
    bool (*is_on_data)(struct probe *, struct call *);
    /* Once the runner has ended: true to follow the other processes for up to a second more. */
    bool (*awaits_an_end)(struct probe *);
    /* Bytes that the run has printed to this probe's files. They count towards the limit. */
    uint64_t (*output_size)(struct probe *);

    /* engine_add_probe sets these. `engine` outlasts probe_remove. */
    struct engine *engine;
    struct probe *next;
};

/* The probe must not move until it is removed, or the engine is freed. */
void engine_add_probe(struct engine *engine, struct probe *probe);
/* Does nothing unless it has been added. */
void probe_remove(struct probe *probe);
void engine_mute_observers(struct engine *engine, bool muted);
/* For a probe that finds calls by itself: passes one to every on_candidate. */
void engine_tell_candidate(struct engine *engine, struct call *call, const struct rule *due);
