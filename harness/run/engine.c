#include "harness/run/engine.h"

#include "harness/probe/coverage/counts.h"
#include "harness/probe/gdb/gdb_trigger.h"
#include "harness/probe/leak/leaks.h"
#include "harness/probe/record/recorder.h"
#include "harness/run/guard.h"
#include "harness/run/watchdog.h"
#include "inject/agent/protocol.h"
#include "inject/base/clock.h"
#include "inject/fault/effect.h"
#include "inject/trace/attach.h"
#include "inject/variable/inspector.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/syscall.h>

volatile sig_atomic_t worker_interrupted;

struct fault_scope {
    struct engine engine;
};

static bool is_on_private_data(const struct engine *engine, struct call *call)
{
    const struct call_object *object = call_object(call);
    if (object->stream >= 0 || object->kind == ON_DEVICE)
        return false;
    return !(object->kind & (ON_FILE | ON_DIRECTORY)) ||
           sandbox_is_private(engine->sandbox, object->path);
}

/* Faults aim at the program's own data, not at its libraries, locales or diagnostics. */
bool engine_in_scope(const struct engine *engine, struct call *call)
{
    struct run_observer *observer = engine->plan->observer;
    if (observer ? !observer->is_on_data(observer, call) : !is_on_private_data(engine, call))
        return false;
    const struct stack *stack = call_stack(call);
    return stack->depth == 0 || !stack->frames[0].module ||
           !module_is_loader(stack->frames[0].module);
}

static bool in_scope(const struct fault_scope *scope, struct call *call)
{
    return engine_in_scope(&scope->engine, call);
}

int output_file_create(const char *name, struct error *err)
{
    const int fd = memfd_create(name, MFD_CLOEXEC);
    return fd < 0 ? error_errno(err, "cannot create a file for the output") : fd;
}

void output_file_clear(int fd)
{
    if (lseek(fd, 0, SEEK_END) > 0 && ftruncate(fd, 0) == 0)
        lseek(fd, 0, SEEK_SET);
}

char *output_tail(int fd)
{
    enum { TAIL_BYTES = 6000 };
    struct stat status = {0};
    fstat(fd, &status);
    char tail[TAIL_BYTES + 1];
    const off_t start = MAX(status.st_size - TAIL_BYTES, 0);
    const ssize_t length = MAX(pread(fd, tail, TAIL_BYTES, start), 0);
    for (ssize_t i = 0; i < length; i++)
        if (tail[i] == '\0')
            tail[i] = ' ';
    tail[length] = '\0';
    const char *first_break = strchr(tail, '\n');
    return xstrdup(start > 0 && first_break && first_break[1] ? first_break + 1 : tail);
}

int engine_init(struct engine *engine, struct sandbox *sandbox, struct error *err)
{
    *engine = (struct engine){
        .sandbox = sandbox,
        .injector = {.in_scope = in_scope, .scope = (const struct fault_scope *)engine},
        .output = output_file_create("output", err),
        .spool = -1,
    };
    if (sandbox) {
        engine->naming.directory = sandbox_directory(sandbox);
        engine->naming.temporary = sandbox_temporary_directory(sandbox);
        engine->guarded = guarded_calls(sandbox);
    }
    tracer_init(&engine->tracer);
    return MIN(engine->output, 0);
}

void run_result_clear(struct run_result *result)
{
    for (size_t i = 0; i < result->crashes.count; i++)
        core_dump_close(&result->crashes.items[i].core);
    free(result->crashes.items);
    free(result->threads.items);
    *result = (struct run_result){0};
}

void engine_release(struct engine *engine)
{
    engine_end(engine);
    spawners_stop(&engine->spawners);
    run_result_clear(&engine->result);
    site_log_clear(&engine->sites);
    allocations_free(engine->allocations);
    function_faults_release(&engine->function_faults);
    inspector_free(engine->inspector);
    injector_release(&engine->injector);
    tracer_release(&engine->tracer);
    auto_fd(&engine->output);
    auto_fd(&engine->spool);
}

int engine_begin(struct engine *engine, struct error *err)
{
    injector_clear(&engine->injector);
    site_log_clear(&engine->sites);
    allocations_reset(engine->allocations);
    output_file_clear(engine->output);
    child_monitor_forget(engine->child_monitor);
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
    child_monitor_on_all_killed(engine->child_monitor);
}

static enum site_interest interest_in(const struct engine *engine, struct call *call)
{
    if (engine_in_scope(engine, call))
        return SITE_IN_SCOPE;
    return call_set_has(&engine->plan->asked_for, call->number) ? SITE_ASKED_FOR : SITE_IGNORED;
}

static void offer_to_faults(struct engine *engine, struct call *call)
{
    const struct run_plan *plan = engine->plan;
    const int step =
        plan->step_sync ? step_sync_step(plan->step_sync, call->thread->tid) : ANY_STEP;
    if (step == NO_STEP || child_monitor_exempt(engine->child_monitor, call->thread->tid))
        return;
    struct rule *rule = injector_match(&engine->injector, call, step);
    if (plan->recording && call_set_has(&plan->recorded, call->number))
        site_log_enter(&engine->sites, call, step, rule ? SITE_IGNORED : interest_in(engine, call));
    if (plan->observer)
        plan->observer->on_call(plan->observer, call, rule);
    if (rule && (!plan->step_sync || step_sync_claim(plan->step_sync, step))) {
        injector_record(&engine->injector, rule, call, step);
        effect_begin(&rule->spec, call);
    }
}

/* Writing them begins with an open. Where opens stop, no other call needs a look until then. */
static bool is_on_counts(struct engine *engine, struct call *call)
{
    if (!call->row)
        return false;
    const bool may_begin = call->row->traits & CALL_OPENS && call_open_flags(call) & O_RDWR;
    if (!may_begin && !engine->writes_counts &&
        call_set_has(&engine->plan->launch.traced, SYS_openat))
        return false;
    const bool is = counts_hold_path(engine->sandbox, call_object(call)->path);
    engine->writes_counts |= is;
    return is;
}

static bool can_end_a_process(int signal)
{
    static const int harmless[] = {SIGCHLD, SIGURG,  SIGWINCH, SIGCONT,
                                   SIGSTOP, SIGTSTP, SIGTTIN,  SIGTTOU};
    for (size_t i = 0; i < COUNT_OF(harmless); i++)
        if (signal == harmless[i])
            return false;
    return true;
}

static void on_last_words(struct engine *engine, const struct thread *thread, int signal)
{
    struct run_observer *observer = engine->plan->observer;
    if (!can_end_a_process(signal))
        return;
    child_monitor_on_last_words(engine, thread, signal);
    if (observer && observer->on_last_words)
        observer->on_last_words(observer, thread, signal);
}

static void on_call(struct engine *engine, const struct trace_event *event)
{
    struct call call;
    call_init(&call, event->thread, &engine->naming);
    if (leaks_on_call(engine, &call) || allocations_on_call(engine, &call) ||
        inspection_on_call(engine, &call))
        return;
    if (call.number == STEP_SYNC_REST_CALL && event->thread->tid == engine->runner &&
        engine->plan->step_sync && atomic_load(&engine->plan->step_sync->resting)) {
        engine->result.end = RUN_RESTING;
        return;
    }
    if (event->restart) {
        effect_restart(&call);
        event->thread->wants_return |= event->thread->site != NULL;
        if (engine->plan->recorder)
            recorder_on_call(engine->plan->recorder, &call);
        return;
    }
    if (call.number == SYS_exit_group && event->thread->process->pid == engine->runner)
        engine->result.exit_stack = thread_stack(event->thread, BACKTRACE_DEPTH);
    if (call.number == SYS_exit_group)
        on_last_words(engine, event->thread, 0);
    call_learn(&call);
    if (!engine->sandbox || (guard_allows(engine, &call) && !is_on_counts(engine, &call)))
        offer_to_faults(engine, &call);
    if (engine->plan->recorder && engine->result.end == RUN_EXITED)
        recorder_on_call(engine->plan->recorder, &call);
    if (engine->plan->step_sync && atomic_load(&engine->plan->step_sync->in_branches) &&
        !event->thread->resume_at) {
        const int64_t delay = jitter_next(&engine->jitter);
        event->thread->resume_at = delay ? clock_now() + delay : 0;
    }
}

/* Returns whether the run is over. */
static bool on_process_end(struct engine *engine, const struct trace_event *event)
{
    struct run_result *result = &engine->result;
    int status = event->status;
    const bool crashed = evidence_at_end(&result->crashes, event->process, &status);
    allocations_on_end(engine, event->process, status);
    child_monitor_on_end(engine, event->process, status, crashed);
    if (event->pid == engine->runner) {
        engine->runner = 0;
        result->status = status;
    }
    if (engine->plan->observer)
        engine->plan->observer->on_process_end(engine->plan->observer, event->process, status);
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
    if (engine->plan->observer)
        engine->plan->observer->on_tick(engine->plan->observer);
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

static void take_core(struct engine *engine, const struct trace_event *event)
{
    const uint64_t limit = engine->plan->takes_cores ? engine->plan->limits.core : 0;
    if (limit && engine->sandbox)
        evidence_take_core(&engine->tracer, event->thread, &event->signal, &engine->naming, limit);
    else if (limit)
        evidence_take_last_core(&engine->tracer, event->thread, &event->signal, limit);
}

static int follow_events(struct engine *engine, struct error *err)
{
    struct watchdog watchdog;
    watchdog_start(&watchdog, engine);
    int64_t lingering_since = 0;
    struct recorder *recorder = engine->plan->recorder;
    while (engine->result.end == RUN_EXITED) {
        const int r = recorder ? recorder_after_event(recorder, err) : 0;
        if (r < 0)
            return r;
        struct trace_event event;
        tracer_wait(&engine->tracer, &event);
        int signal = 0;
        switch (event.kind) {
        case TRACE_TICK:
            if (on_tick(engine, &watchdog, &lingering_since))
                return 0;
            continue;
        case TRACE_STRANGER_END:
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
            allocations_on_exec(engine, event.thread);
            function_faults_plant(engine, event.thread, false);
            child_monitor_on_exec(engine->child_monitor, event.thread->process);
            break;
        case TRACE_CALL:
            on_call(engine, &event);
            break;
        case TRACE_RETURN:
            leaks_on_return(engine, event.thread);
            site_log_return(event.thread);
            effect_finish(event.thread);
            if (recorder)
                recorder_on_return(recorder, event.thread);
            break;
        case TRACE_SIGNAL:
            if (function_faults_on_signal(engine, &event) || gdb_trigger_on_signal(engine, &event))
                break;
            on_last_words(engine, event.thread, event.signal.si_signo);
            take_core(engine, &event);
            signal = evidence_at_signal(event.thread, &event.signal, engine->sandbox != NULL);
            break;
        }
        gdb_trigger_after_event(engine, &event);
        watchdog_count_tasks(engine);
        if (engine->result.end == RUN_EXITED)
            tracer_resume(&engine->tracer, event.thread, signal);
    }
    return 0;
}

/* A process that began to die before the runner did is the cause, so its end is waited for. */
static int follow(struct engine *engine, struct error *err)
{
    struct run_result *result = &engine->result;
    child_monitor_catch_up(engine);
    int r = follow_events(engine, err);
    const enum run_end end = result->end;
    for (const int64_t deadline = clock_now() + SECOND;
         r == 0 && !engine->runner && (end == RUN_EXITED || end == RUN_CRASHED) &&
         !result->death.happened && child_monitor_are_dying(engine->child_monitor) &&
         clock_now() < deadline;) {
        result->end = RUN_EXITED;
        r = follow_events(engine, err);
        result->end = result->death.happened ? RUN_CRASHED : end;
    }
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
    int r = function_faults_start_run(engine, err);
    launch->starts_stopped = r > 0 && !launch->execs;
    if (r >= 0)
        r = spawners_launch(&engine->spawners, engine->sandbox, &engine->tracer, launch,
                            &engine->runner, err);
    struct thread *runner = r == 0 ? tracer_thread(&engine->tracer, engine->runner) : NULL;
    if (runner && runner->stopped) {
        function_faults_plant(engine, runner, true);
        tracer_resume(&engine->tracer, runner, 0);
    }
    return r;
}

int engine_run(struct engine *engine, const struct run_plan *plan, struct error *err)
{
    run_result_clear(&engine->result);
    engine->plan = plan;
    struct launch launch = plan->launch;
    call_set_merge(&launch.traced, &engine->guarded);
    if (plan->recorder) {
        const struct call_set changing = recorder_calls();
        call_set_merge(&launch.traced, &changing);
    }
    if (plan->allocations)
        call_set_add(&launch.traced, AGENT_CALL);
    launch.unfiltered = engine->tracer.filterless.is_on;
    if (launch.unfiltered)
        tracer_go_filterless(&engine->tracer, &launch.traced);
    gdb_trigger_on_start(engine);
    const struct spawner *last = &engine->spawners.items[0];
    if (!last->control || memcmp(launch.streams, last->launch.streams, sizeof launch.streams) != 0)
        note_streams(engine, &launch);

    int r = allocations_start_run(engine, err);
    if (r == 0)
        r = start_runner(engine, &launch, err);
    if (r == 0)
        r = follow(engine, err);
    if (r == 0)
        r = gdb_trigger_on_end(engine, err);
    allocations_finish_run(engine);
    if (r == 0 && (engine->result.end == RUN_HUNG || engine->result.end == RUN_OVER_LIMIT))
        evidence_of_threads(&engine->result.threads, &engine->tracer);
    return r;
}

int engine_follow(struct engine *engine, const struct run_plan *plan, struct error *err)
{
    engine->plan = plan;
    engine->runner = -1;
    engine->result.end = RUN_EXITED;
    return follow(engine, err);
}

int engine_continue(struct engine *engine, struct error *err)
{
    run_result_clear(&engine->result);
    allocations_continue_run(engine);
    tracer_resume_all(&engine->tracer);
    int r = follow(engine, err);
    if (r == 0)
        r = gdb_trigger_on_end(engine, err);
    allocations_finish_run(engine);
    if (r == 0 && (engine->result.end == RUN_HUNG || engine->result.end == RUN_OVER_LIMIT))
        evidence_of_threads(&engine->result.threads, &engine->tracer);
    return r;
}
