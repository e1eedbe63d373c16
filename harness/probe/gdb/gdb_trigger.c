#include "harness/probe/gdb/gdb_trigger.h"

#include "harness/finding/describe.h"
#include "harness/model/process/server.h"
#include "harness/probe/gdb/handover.h"
#include "inject/arch/remote_call.h"
#include "inject/trace/attach.h"

#include <errno.h>

uint64_t firings_of_run(const struct engine *engine)
{
    uint64_t fired = 0;
    for (size_t i = 0; i < engine->injector.rules.count; i++)
        fired += engine->injector.rules.items[i].fired;
    return fired;
}

void gdb_trigger_begin(struct gdb_trigger *gdb_trigger, struct engine *engine)
{
    gdb_trigger->tid = 0;
    gdb_trigger->reached = false;
    engine->gdb_trigger = gdb_trigger;
    tracer_go_filterless(&engine->tracer, &engine->guarded);
}

int gdb_trigger_explain_miss(const struct gdb_trigger *gdb_trigger, struct error *err)
{
    static const char *const points[] = {
        [STOP_AT_CRASH] = "the same crash",
        [STOP_AT_HANG] = "the hang",
        [STOP_AT_FIRING] = "the return of the faulted call",
        [STOP_AT_STEP] = "that step",
    };
    return error_set(err, -EAGAIN,
                     "GDB was not started: run again for it, the case did not come to %s\n"
                     "  if it depends on timing, --repeat N allows more tries; or choose another "
                     "--stop-at",
                     points[gdb_trigger->kind]);
}

void gdb_trigger_on_start(struct engine *engine)
{
    if (engine->gdb_trigger && engine->gdb_trigger->kind == STOP_AT_STEP)
        atomic_store(&engine->plan->step_sync->announced, (uint32_t)engine->gdb_trigger->step);
}

static void reach(struct engine *engine, const struct thread *thread)
{
    engine->gdb_trigger->tid = thread->tid;
    engine->gdb_trigger->reached = true;
    engine->result.end = RUN_HALTED;
}

/* A fault of the processor does so by itself, and so does abort, once put back by one call. */
static bool make_it_come_again(struct thread *thread, const siginfo_t *signal)
{
    if (signal->si_code > 0)
        return signal->si_signo != SIGTRAP && signal->si_signo != SIGSYS;
    const long call = registers_call(&thread->registers);
    if (call != SYS_tgkill && call != SYS_tkill && call != SYS_kill)
        return false;
    registers_repeat_call(&thread->registers);
    return registers_write(thread->tid, &thread->registers) == 0;
}

/* Some programs get such signals as a matter of course, so the place has to fit too. */
bool gdb_trigger_on_signal(struct engine *engine, const struct trace_event *event)
{
    struct gdb_trigger *gdb_trigger = engine->gdb_trigger;
    const int number = event->signal.si_signo;
    if (!gdb_trigger || gdb_trigger->kind != STOP_AT_CRASH || number != gdb_trigger->crash.signal)
        return false;
    struct crash crash = gdb_trigger->crash;
    crash.stack = thread_stack(event->thread, BACKTRACE_DEPTH);
    if (crash_identity(&crash) != crash_identity(&gdb_trigger->crash))
        return false;
    gdb_trigger->signal = make_it_come_again(event->thread, &event->signal) ? 0 : number;
    reach(engine, event->thread);
    return true;
}

static const struct firing *last_firing(const struct engine *engine)
{
    const struct injector *injector = &engine->injector;
    return injector->firings.count ? &injector->firings.items[injector->firings.count - 1] : NULL;
}

static const struct frame *first_return(const struct stack *stack)
{
    for (size_t i = 0; i < stack->depth; i++)
        if (stack->frames[i].is_return)
            return &stack->frames[i];
    return NULL;
}

static bool is_awaited(const struct engine *engine, const struct trace_event *event)
{
    const struct gdb_trigger *gdb_trigger = engine->gdb_trigger;
    const struct registers *registers = &event->thread->registers;
    if (gdb_trigger->kind == STOP_AT_FIRING)
        return firings_of_run(engine) >= gdb_trigger->firings;
    return gdb_trigger->kind == STOP_AT_STEP && event->kind == TRACE_CALL &&
           registers_call(registers) == STEP_SYNC_REST_CALL &&
           (int)registers_arg(registers, 0) == STEP_SYNC_ANNOUNCEMENT;
}

void gdb_trigger_after_event(struct engine *engine, const struct trace_event *event)
{
    struct gdb_trigger *gdb_trigger = engine->gdb_trigger;
    struct thread *thread = event->thread;
    if (!gdb_trigger || gdb_trigger->reached)
        return;
    if (gdb_trigger->tid == thread->tid && event->kind == TRACE_RETURN)
        reach(engine, thread);
    if (gdb_trigger->tid || !is_awaited(engine, event))
        return;
    if (event->kind != TRACE_CALL) {
        reach(engine, thread);
        return;
    }
    gdb_trigger->tid = thread->tid;
    thread->wants_return = true;
    /* The agent asks before it fails an allocation. */
    const struct firing *firing = last_firing(engine);
    if (gdb_trigger->kind == STOP_AT_FIRING && starts_with(firing->call, "fn/") &&
        firings_of_run(engine) == engine->injector.firings.count)
        gdb_trigger->to = first_return(firing->stack);
}

static pid_t youngest_process(const struct tracer *tracer)
{
    pid_t youngest = 0;
    for (const struct process *process = tracer->processes; process; process = process->hh.next)
        youngest = process->pid;
    return youngest;
}

/* A shell waits for its child, a client for its server, and a runner for its branches. */
static pid_t thread_of_hang(const struct engine *engine)
{
    const struct tracer *tracer = &engine->tracer;
    const struct firing *firing = last_firing(engine);
    struct step_sync *step_sync = engine->plan->step_sync;
    AUTO(free) char *wait = step_sync ? servers_describe_wait(engine->child_monitor) : NULL;
    if (firing && (!step_sync || firing->pid != engine->runner) &&
        tracer_process(tracer, firing->pid))
        return firing->pid;
    if (!step_sync || wait)
        return youngest_process(tracer);
    for (int lane = 1; lane < STEP_SYNC_LANES; lane++)
        if (atomic_load(&step_sync->words[lane]) && tracer_thread(tracer, step_sync->threads[lane]))
            return step_sync->threads[lane];
    return engine->runner;
}

int gdb_trigger_on_end(struct engine *engine, struct error *err)
{
    if (engine->result.end == RUN_RESTING || engine->result.end == RUN_CUT)
        return 0;
    struct gdb_trigger *gdb_trigger = STEAL(engine->gdb_trigger);
    if (!gdb_trigger)
        return 0;
    const struct run_result *result = &engine->result;
    if (gdb_trigger->kind == STOP_AT_HANG &&
        (result->end == RUN_HUNG || result->end == RUN_OVER_LIMIT ||
         (result->end == RUN_EXITED && result->threads.count > 0))) {
        gdb_trigger->tid = thread_of_hang(engine);
        gdb_trigger->reached = true;
    }
    if (gdb_trigger->reached)
        return hand_over(gdb_trigger, engine, err);
    /* How often a fault fires may depend on timing. */
    if (gdb_trigger->kind == STOP_AT_FIRING && firings_of_run(engine) > 0)
        gdb_trigger->firings = firings_of_run(engine);
    return 0;
}
