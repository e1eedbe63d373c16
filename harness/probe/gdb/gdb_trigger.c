#include "harness/probe/gdb/gdb_trigger.h"

#include "harness/base/console.h"
#include "inject/arch/registers.h"
#include "inject/trace/attach.h"

#include <errno.h>

uint64_t firings_of_run(struct engine *engine)
{
    uint64_t fired = 0;
    for (EACH_ITEM(rule, engine_injector(engine)->rules))
        fired += rule->fired;
    return fired;
}

bool gdb_has_nothing_to_show(const struct config *config, bool failed)
{
    if (failed || config->stop_at.fault || config->stop_at.step)
        return false;
    console_warn("GDB was not started, since the case did not fail; --stop-at stops it elsewhere");
    return true;
}

int gdb_trigger_aim_at_fault(struct gdb_trigger *trigger, struct error *err)
{
    trigger->kind = STOP_AT_FIRING;
    if (trigger->firings == 0)
        return error_set(err, -ESTALE, "GDB was not started: no fault fired, to stop at");
    return 0;
}

int gdb_trigger_explain_miss(const struct gdb_trigger *trigger, struct error *err)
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
                     points[trigger->kind]);
}

static struct gdb_trigger *trigger_of(struct probe *probe)
{
    return CONTAINER_OF(probe, struct gdb_trigger, probe);
}

static int on_start(struct probe *probe, struct launch *launch, struct error *err)
{
    (void)launch, (void)err;
    const struct gdb_trigger *trigger = trigger_of(probe);
    if (trigger->armed && trigger->kind == STOP_AT_STEP)
        atomic_store(&engine_plan(probe->engine)->step_sync->announced, (uint32_t)trigger->step);
    return 0;
}

static void reach(struct gdb_trigger *trigger, const struct thread *thread)
{
    trigger->tid = thread->tid;
    trigger->reached = true;
    engine_stop(trigger->probe.engine, RUN_HALTED);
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
static bool on_signal(struct probe *probe, struct trace_event *event)
{
    struct gdb_trigger *trigger = trigger_of(probe);
    const int number = event->signal.si_signo;
    if (!trigger->armed || trigger->kind != STOP_AT_CRASH || number != trigger->crash.signal)
        return false;
    struct crash crash = trigger->crash;
    crash.stack = thread_stack(event->thread, BACKTRACE_DEPTH);
    if (trigger->identify(&crash) != trigger->identify(&trigger->crash))
        return false;
    trigger->signal = make_it_come_again(event->thread, &event->signal) ? 0 : number;
    reach(trigger, event->thread);
    return true;
}

static const struct firing *last_firing(struct engine *engine)
{
    const struct injector *injector = engine_injector(engine);
    return injector->firings.count ? &injector->firings.items[injector->firings.count - 1] : NULL;
}

static const struct frame *first_return(const struct stack *stack)
{
    for (size_t i = 0; i < stack->depth; i++)
        if (stack->frames[i].is_return)
            return &stack->frames[i];
    return NULL;
}

static bool is_awaited(const struct gdb_trigger *trigger, const struct trace_event *event)
{
    const struct registers *registers = &event->thread->registers;
    if (trigger->kind == STOP_AT_FIRING)
        return firings_of_run(trigger->probe.engine) >= trigger->firings;
    return trigger->kind == STOP_AT_STEP && event->kind == TRACE_CALL &&
           registers_call(registers) == STEP_SYNC_REST_CALL &&
           (int)registers_arg(registers, 0) == STEP_SYNC_ANNOUNCEMENT;
}

static void before_resume(struct probe *probe, const struct trace_event *event)
{
    struct gdb_trigger *trigger = trigger_of(probe);
    struct engine *engine = probe->engine;
    struct thread *thread = event->thread;
    if (!trigger->armed || trigger->reached)
        return;
    if (trigger->tid == thread->tid && event->kind == TRACE_RETURN)
        reach(trigger, thread);
    if (trigger->tid || !is_awaited(trigger, event))
        return;
    if (event->kind != TRACE_CALL) {
        reach(trigger, thread);
        return;
    }
    trigger->tid = thread->tid;
    thread->wants_return = true;
    /* The agent asks before it fails an allocation. */
    const struct firing *firing = last_firing(engine);
    if (trigger->kind == STOP_AT_FIRING && starts_with(firing->call, "fn/") &&
        firings_of_run(engine) == engine_injector(engine)->firings.count)
        trigger->to = first_return(firing->stack);
}

static pid_t youngest_process(const struct tracer *tracer)
{
    pid_t youngest = 0;
    for (EACH_PROCESS(process, tracer))
        youngest = process->pid;
    return youngest;
}

/* A shell waits for its child, a client for its server, and a runner for its branches. */
static pid_t thread_of_hang(const struct gdb_trigger *trigger)
{
    struct engine *engine = trigger->probe.engine;
    const struct tracer *tracer = engine_tracer(engine);
    const struct firing *firing = last_firing(engine);
    struct step_sync *step_sync = engine_plan(engine)->step_sync;

    if (firing && (!step_sync || firing->pid != engine_runner(engine)) &&
        tracer_process(tracer, firing->pid))
        return firing->pid;
    if (!step_sync || (trigger->children && child_monitor_awaited(trigger->children) >= 0))
        return youngest_process(tracer);
    for (int lane = 1; lane < STEP_SYNC_LANES; lane++)
        if (atomic_load(&step_sync->words[lane]) && tracer_thread(tracer, step_sync->threads[lane]))
            return step_sync->threads[lane];
    return engine_runner(engine);
}

static int on_finish(struct probe *probe, struct error *err)
{
    struct gdb_trigger *trigger = trigger_of(probe);
    struct engine *engine = probe->engine;
    const struct run_result *result = engine_result(engine);
    if (!trigger->armed || result->end == RUN_RESTING || result->end == RUN_CUT)
        return 0;
    trigger->armed = false;
    if (trigger->kind == STOP_AT_HANG &&
        (result->end == RUN_HUNG || result->end == RUN_OVER_LIMIT ||
         (result->end == RUN_EXITED && result->threads.count > 0))) {
        trigger->tid = thread_of_hang(trigger);
        trigger->reached = true;
    }
    if (trigger->reached)
        return hand_over(trigger, err);
    /* How often a fault fires may depend on timing. */
    if (trigger->kind == STOP_AT_FIRING && firings_of_run(engine) > 0)
        trigger->firings = firings_of_run(engine);
    return 0;
}

void gdb_trigger_begin(struct gdb_trigger *trigger, struct engine *engine)
{
    trigger->probe = (struct probe){.rank = PROBE_DEBUGGER,
                                    .on_start = on_start,
                                    .on_finish = on_finish,
                                    .on_signal = on_signal,
                                    .before_resume = before_resume};
    trigger->tid = 0;
    trigger->reached = false;
    trigger->armed = true;
    engine_add_probe(engine, &trigger->probe);
    /* Each run adds the calls that it needs. */
    tracer_go_filterless(engine_tracer(engine), &(const struct call_set){0});
}
