#include "harness/run/engine.h"

#include "harness/run/engine_state.h"
#include "inject/base/clock.h"
#include "inject/fault/effect.h"
#include "inject/trace/attach.h"

#include <errno.h>
#include <sys/syscall.h>

volatile sig_atomic_t worker_interrupted;

static bool is_on_data(struct engine *engine, struct call *call)
{
    EACH_PROBE(engine, is_on_data)
        return probe->is_on_data(probe, call);
    const struct call_object *object = call_object(call);
    if (!engine->sandbox || object->stream >= 0 || object->kind == ON_DEVICE)
        return false;
    return !(object->kind & (ON_FILE | ON_DIRECTORY)) ||
           sandbox_is_private(engine->sandbox, object->path);
}

/* Faults aim at the program's own data, not at its libraries, locales or diagnostics. */
bool engine_in_scope(struct engine *engine, struct call *call)
{
    return is_on_data(engine, call) && !stack_starts_in_loader(call_stack(call));
}

static bool in_scope(struct injector *injector, struct call *call)
{
    return engine_in_scope(CONTAINER_OF(injector, struct engine, injector), call);
}

static void on_firing(struct injector *injector, const struct firing *firing)
{
    const struct engine *engine = CONTAINER_OF(injector, struct engine, injector);
    EACH_PROBE(engine, on_firing)
        probe->on_firing(probe, firing);
}

int engine_new(struct sandbox *sandbox, struct engine **out, struct error *err)
{
    const int output = output_file_create("output", err);
    if (output < 0)
        return output;
    struct engine *engine = xmalloc(sizeof *engine);
    *engine = (struct engine){
        .sandbox = sandbox,
        .injector = {.in_scope = in_scope, .on_firing = on_firing},
        .output = output,
    };
    if (sandbox) {
        engine->naming.directory = sandbox_directory(sandbox);
        engine->naming.temporary = sandbox_temporary_directory(sandbox);
        engine->guard = guard_for(sandbox);
        engine_add_probe(engine, &engine->guard);
    }
    tracer_init(&engine->tracer);
    *out = engine;
    return 0;
}

void run_result_clear(struct run_result *result)
{
    for (size_t i = 0; i < result->crashes.count; i++)
        core_dump_close(&result->crashes.items[i].core);
    free(result->crashes.items);
    free(result->threads.items);
    *result = (struct run_result){0};
}

void engine_free(struct engine *engine)
{
    engine_end(engine);
    spawners_stop(&engine->spawners);
    run_result_clear(&engine->result);
    site_log_clear(&engine->sites);

    injector_release(&engine->injector);
    tracer_release(&engine->tracer);
    auto_fd(&engine->output);
    free(engine);
}

int engine_begin(struct engine *engine, struct error *err)
{
    injector_clear(&engine->injector);
    site_log_clear(&engine->sites);

    output_file_clear(engine->output);
    EACH_PROBE(engine, on_begin)
        probe->on_begin(probe);
    engine->timers_armed = false;
    const int r = engine->dirty ? sandbox_reset(engine->sandbox, err) : 0;
    engine->dirty = r < 0;
    return r;
}

void engine_end(struct engine *engine)
{
    pid_t spared[SPAWNERS_KEPT];
    for (size_t i = 0; i < SPAWNERS_KEPT; i++)
        spared[i] = engine->spawners.items[i].pid;
    tracer_kill_all(&engine->tracer, spared, SPAWNERS_KEPT);
    EACH_PROBE(engine, on_all_killed)
        probe->on_all_killed(probe);
}

void engine_kill_runner(struct engine *engine)
{
    tracer_kill(&engine->tracer, engine->runner);
    engine->runner = 0;
}

static enum site_interest interest_in(struct engine *engine, struct call *call)
{
    if (engine_in_scope(engine, call))
        return SITE_IN_SCOPE;
    return call_set_has(&engine->plan->asked_for, call->number) ? SITE_ASKED_FOR : SITE_IGNORED;
}

static void offer_to_faults(struct engine *engine, struct call *call)
{
    EACH_PROBE(engine, spares)
        if (probe->spares(probe, call))
            return;
    const struct run_plan *plan = engine->plan;
    const int step = engine_step(engine, call->thread->tid);
    if (step == NO_STEP)
        return;
    struct rule *rule = injector_match(&engine->injector, call, step);
    if (plan->recording && call_set_has(&plan->recorded, call->number))
        site_log_enter(&engine->sites, call, step, rule ? SITE_IGNORED : interest_in(engine, call));
    engine_tell_candidate(engine, call, rule);
    if (rule && engine_claim_step(engine, step)) {
        injector_record(&engine->injector, rule, call, step);
        effect_begin(&rule->spec, call);
    }
}

static bool can_end_a_process(int signal)
{
    const uint64_t harmless = SIGNAL_BIT(SIGCHLD) | SIGNAL_BIT(SIGURG) | SIGNAL_BIT(SIGWINCH) |
                              SIGNAL_BIT(SIGCONT) | SIGNAL_BIT(SIGSTOP) | SIGNAL_BIT(SIGTSTP) |
                              SIGNAL_BIT(SIGTTIN) | SIGNAL_BIT(SIGTTOU);
    return !(harmless & SIGNAL_BIT(signal));
}

static void on_exiting(const struct engine *engine, const struct thread *thread, int signal)
{
    EACH_PROBE(engine, on_exiting)
        probe->on_exiting(probe, thread, signal);
}

static void on_new_call(struct engine *engine, struct call *call)
{
    if (call->number == SYS_exit_group) {
        if (call->thread->process->pid == engine->runner)
            engine->result.exit_stack = thread_stack(call->thread, BACKTRACE_DEPTH);
        on_exiting(engine, call->thread, 0);
    }
    call_learn(call);
    offer_to_faults(engine, call);
}

static void on_call(struct engine *engine, const struct trace_event *event)
{
    struct call call;
    call_init(&call, event->thread, &engine->naming);
    EACH_PROBE(engine, answers)
        if (probe->answers(probe, &call))
            return;
    if (call.number == STEP_SYNC_REST_CALL && event->thread->tid == engine->runner &&
        engine->plan->step_sync && atomic_load(&engine->plan->step_sync->resting)) {
        engine->result.end = RUN_RESTING;
        return;
    }
    if (event->restart) {
        effect_restart(&call);
        event->thread->wants_return |= event->thread->site != NULL;
    } else {
        on_new_call(engine, &call);
    }
    EACH_PROBE(engine, on_call)
        probe->on_call(probe, &call, event->restart);
}

static void on_return(const struct engine *engine, struct thread *thread)
{
    site_log_return(thread);
    effect_finish(thread);
    EACH_PROBE(engine, on_return)
        probe->on_return(probe, thread);
}

/* Returns whether the run is over. */
static bool on_process_end(struct engine *engine, const struct trace_event *event)
{
    struct run_result *result = &engine->result;
    int status = event->status;
    const bool crashed = evidence_at_end(&result->crashes, event->process, &status);

    if (event->pid == engine->runner) {
        engine->runner = 0;
        result->status = status;
    }
    EACH_PROBE(engine, on_process_end)
        probe->on_process_end(probe, event->process, status, crashed);
    if (crashed && engine->plan->ends_at_crash)
        result->end = RUN_CRASHED;
    const bool lingers = engine->plan->linger && engine->tracer.processes;
    return (engine->runner == 0 && !lingers) || result->end == RUN_CRASHED;
}

/* Returns whether the run is over. */
static bool on_tick(struct engine *engine, struct watchdog *watchdog, int64_t *lingering_since)
{
    struct run_result *result = &engine->result;
    if (engine->sandbox)
        watchdog_look(watchdog, engine);
    EACH_PROBE(engine, on_tick)
        probe->on_tick(probe);
    if (engine->runner != 0)
        return false;
    if (!*lingering_since)
        *lingering_since = clock_now();
    if (result->end == RUN_HUNG ||
        (result->end == RUN_EXITED && clock_now() - *lingering_since >= engine->plan->linger)) {
        result->end = RUN_EXITED;
        evidence_of_threads(&result->threads, &engine->tracer);
        return true;
    }
    return false;
}

static int refuse_architecture(struct thread *thread, struct error *err)
{
    return error_set(err, -ENOEXEC,
                     "%s is a 32-bit program, or makes 32-bit calls\n"
                     "  mishap can inject faults into 64-bit programs only",
                     process_program(thread->process));
}

/* Returns the signal to deliver. */
static int on_signal(struct engine *engine, struct trace_event *event)
{
    EACH_PROBE(engine, on_signal)
        if (probe->on_signal(probe, event))
            return 0;
    if (can_end_a_process(event->signal.si_signo))
        on_exiting(engine, event->thread, event->signal.si_signo);
    if (engine->plan->takes_cores && engine->plan->limits.core)
        evidence_take_core(&engine->tracer, event, engine->sandbox ? &engine->naming : NULL,
                           engine->plan->limits.core);
    return evidence_at_signal(event->thread, &event->signal, engine->sandbox != NULL);
}

static int follow_events(struct engine *engine, struct error *err)
{
    struct watchdog watchdog;
    watchdog_start(&watchdog, engine);
    int64_t lingering_since = 0;

    while (engine->result.end == RUN_EXITED) {
        EACH_PROBE(engine, before_wait) {
            const int r = probe->before_wait(probe, err);
            if (r < 0)
                return r;
        }
        struct trace_event event;
        tracer_wait(&engine->tracer, &event);
        int signal = 0;
        switch (event.kind) {
        case TRACE_TICK:
            if (on_tick(engine, &watchdog, &lingering_since))
                return 0;
            continue;
        case TRACE_UNTRACED_END:
            continue;
        case TRACE_HALTED:
            engine->result.end = RUN_HALTED;
            continue;
        case TRACE_PROCESS_END:
            if (on_process_end(engine, &event))
                return 0;
            continue;
        case TRACE_FOREIGN_CALL:
            return refuse_architecture(event.thread, err);
        case TRACE_EXEC:
            if (!registers_are_native(&event.thread->registers))
                return refuse_architecture(event.thread, err);
            EACH_PROBE(engine, on_exec)
                probe->on_exec(probe, event.thread);
            break;
        case TRACE_CALL:
            on_call(engine, &event);
            break;
        case TRACE_RETURN:
            on_return(engine, event.thread);
            break;
        case TRACE_SIGNAL:
            signal = on_signal(engine, &event);
            break;
        }
        EACH_PROBE(engine, before_resume)
            probe->before_resume(probe, &event);
        watchdog_check_tasks(engine, 0);
        if (engine->result.end == RUN_EXITED)
            tracer_resume(&engine->tracer, event.thread, signal);
    }
    return 0;
}

static bool awaits_an_end(const struct engine *engine)
{
    EACH_PROBE(engine, awaits_an_end)
        if (probe->awaits_an_end(probe))
            return true;
    return false;
}

static int follow_to_the_finish(struct engine *engine, struct error *err)
{
    struct run_result *result = &engine->result;
    int r = follow_events(engine, err);
    const enum run_end end = result->end;
    for (const int64_t deadline = clock_now() + SECOND;
         r == 0 && !engine->runner && (end == RUN_EXITED || end == RUN_CRASHED) &&
         awaits_an_end(engine) && clock_now() < deadline;) {
        result->end = RUN_EXITED;
        r = follow_events(engine, err);
        result->end = end;
    }
    EACH_PROBE(engine, on_finish)
        r = r < 0 ? r : probe->on_finish(probe, err);
    if (r == 0 && (result->end == RUN_HUNG || result->end == RUN_OVER_LIMIT))
        evidence_of_threads(&result->threads, &engine->tracer);
    return r;
}

static void note_streams(struct engine *engine, const struct launch *launch)
{
    for (int fd = 0; fd < 3; fd++) {
        struct stat status = {0};
        fstat(launch->streams[fd], &status);
        engine->naming.streams[fd].device = status.st_dev;
        engine->naming.streams[fd].inode = status.st_ino;
    }
}

static int start_runner(struct engine *engine, struct launch *launch, struct error *err)
{
    launch->probes = engine->probes;
    for (const struct probe *probe = engine->probes; probe; probe = probe->next)
        call_set_merge(&launch->traced, &probe->calls);
    launch->unfiltered = engine->tracer.filterless.is_on;
    if (launch->unfiltered)
        tracer_go_filterless(&engine->tracer, &launch->traced);
    const struct spawner *last = &engine->spawners.items[0];
    if (!last->control ||
        memcmp(launch->streams, last->launch.streams, sizeof launch->streams) != 0)
        note_streams(engine, launch);

    const int r = spawners_launch(&engine->spawners, engine->sandbox, &engine->tracer, launch,
                                  &engine->runner, err);
    struct thread *runner = r == 0 ? tracer_thread(&engine->tracer, engine->runner) : NULL;
    if (runner && runner->stopped) {
        EACH_PROBE(engine, on_runner)
            probe->on_runner(probe, runner);
        tracer_resume(&engine->tracer, runner, 0);
    }
    return r;
}

int engine_run(struct engine *engine, const struct run_plan *plan, struct error *err)
{
    run_result_clear(&engine->result);
    engine->plan = plan;
    struct launch launch = plan->launch;
    int r = 0;
    EACH_PROBE(engine, on_start)
        r = r < 0 ? r : probe->on_start(probe, &launch, err);
    if (r == 0)
        r = start_runner(engine, &launch, err);
    return r < 0 ? r : follow_to_the_finish(engine, err);
}

int engine_follow(struct engine *engine, struct error *err)
{
    const pid_t runner = engine->runner;
    engine->runner = -1;
    engine->result.end = RUN_EXITED;
    const int r = follow_events(engine, err);
    engine->runner = runner;
    return r;
}

int engine_continue(struct engine *engine, struct error *err)
{
    run_result_clear(&engine->result);
    EACH_PROBE(engine, on_continue)
        probe->on_continue(probe);
    tracer_resume_all(&engine->tracer);
    return follow_to_the_finish(engine, err);
}
