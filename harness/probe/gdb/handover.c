/* What follows once the trigger has been reached. */
#include "harness/probe/gdb/gdb_trigger.h"

#include "harness/base/console.h"
#include "harness/case/case_cuts.h"
#include "harness/probe/gdb/gdb.h"
#include "harness/probe/gdb/relay.h"
#include "inject/base/clock.h"
#include "inject/function/functions.h"
#include "inject/trace/attach.h"
#include "inject/trace/release.h"

#include <inttypes.h>
#include <poll.h>
#include <sys/syscall.h>

struct handover {
    struct probe probe;
    struct child_monitor *children;
    struct run_plan plan;
    pid_t pid;
    int process, relay; /* pidfds, or -1 */
};

static bool has_ended(int pidfd, int milliseconds)
{
    struct pollfd end = {.fd = pidfd, .events = POLLIN};
    const int64_t deadline = clock_now() + milliseconds * MILLISECOND;
    do
        if (pidfd >= 0 && poll(&end, 1, milliseconds) > 0)
            return true;
    while (pidfd >= 0 && clock_now() < deadline);
    return false;
}

static void send_signal(int pidfd, int signal)
{
    syscall(SYS_pidfd_send_signal, pidfd, signal, NULL, 0);
}

static void on_tick(struct probe *probe)
{
    const struct handover *handover = CONTAINER_OF(probe, struct handover, probe);
    struct engine *engine = probe->engine;
    if (has_ended(handover->process, 0)) {
        tracer_forget(engine_tracer(engine), handover->pid);
        if (handover->children)
            child_monitor_catch_up(handover->children);
    }
    if (worker_interrupted)
        send_signal(handover->relay, SIGTERM);
    if (has_ended(handover->relay, 0))
        engine_stop(engine, RUN_INTERRUPTED);
}

static struct run_plan without_watchdog(const struct run_plan *usual)
{
    struct run_plan plan = *usual;

    plan.recording = plan.ends_at_crash = false;
    plan.uninterruptible = true;
    plan.timeout = plan.deadline = NEVER;
    plan.limits = (struct limits){
        .output = INT64_MAX, .memory = INT64_MAX, .disk = INT64_MAX, .tasks = INT64_MAX};
    return plan;
}

static void say_where(const struct gdb_trigger *trigger, struct thread *thread)
{
    static const char *const places[] = {
        [STOP_AT_CRASH] = "at the crash",
        [STOP_AT_HANG] = "where it waits or spins",
        [STOP_AT_FIRING] = "as the faulted call returns",
    };
    const int phase = (int)trigger->step - 1;
    AUTO(free)
    char *place =
        trigger->kind == STOP_AT_STEP
            ? xformat("just before %sstep %zu", phase_recovery(phase) ? "the recovery after " : "",
                      phase_position(phase) + 1)
            : xstrdup(places[trigger->kind]);
    console_warn("%s", trigger->summary ?: "the case does not fail");
    console_warn("%s (pid %d) is stopped %s", process_program(thread->process),
                 thread->process->pid, place);
}

static void say_what_fires(const struct gdb_trigger *trigger, struct engine *engine)
{
    const uint64_t fired = firings_of_run(engine);
    bool persists = false;
    for (EACH_ITEM(rule, engine_injector(engine)->rules))
        persists |= rule->spec.persist;
    if (trigger->cuts)
        console_warn("no further kill or power cut strikes under GDB");
    if (trigger->kind == STOP_AT_STEP && fired < trigger->firings)
        console_warn("no fault fires under GDB, and %" PRIu64 " of the case's %" PRIu64
                     " firings come later; --stop-at fault stops after them all",
                     trigger->firings - fired, trigger->firings);
    else if (trigger->kind == STOP_AT_FIRING && fired > 1)
        console_warn("this is the last of %" PRIu64 " firings, since no fault fires under GDB",
                     fired);
    else if (persists)
        console_warn("the case has a persistent fault, but no fault fires under GDB");
}

static struct thread *find_parked(const struct tracer *tracer, pid_t tid)
{
    struct thread *thread = tracer_thread(tracer, tid);
    return !thread || thread_is_held(thread, HOLD_HALT)
               ? thread
               : tracer_parked_thread(tracer, thread->process);
}

static void take_last_steps(const struct gdb_trigger *trigger, struct thread *thread)
{
    if (trigger->function_faults->functions)
        functions_remove(trigger->function_faults->functions, thread);
    if (trigger->kind == STOP_AT_STEP)
        thread_step_to(thread, trigger->step_hook, NULL);
    else if (trigger->to)
        thread_step_to(thread, 0, trigger->to);
}

static int attend(struct handover *handover, const struct gdb_trigger *trigger,
                  struct thread *thread, bool others_go_on, struct error *err)
{
    struct engine *engine = handover->probe.engine;
    const struct gdb_target target = {thread->process->pid, thread->tid, trigger->signal};
    handover->pid = target.pid;
    handover->process = (int)syscall(SYS_pidfd_open, target.pid, 0);
    take_last_steps(trigger, thread);
    tracer_leave_stopped(engine_tracer(engine), thread);

    AUTO(gdb_command) struct gdb_command command = {0};
    int r = gdb_command_make(&command, trigger->config, engine_sandbox(engine), target, err);
    if (r == 0)
        r = handover->relay = relay_start(&command, trigger, err);
    if (r >= 0 && others_go_on)
        tracer_go_on(engine_tracer(engine));
    engine_tracer(engine)->halting = false;
    if (r >= 0)
        r = engine_follow(engine, err);

    send_signal(handover->relay, SIGTERM);
    has_ended(handover->relay, 10000);
    send_signal(handover->process, SIGKILL);
    has_ended(handover->process, 1000);
    tracer_forget(engine_tracer(engine), target.pid);
    auto_fd(&handover->relay);
    auto_fd(&handover->process);
    return r;
}

int hand_over(struct gdb_trigger *trigger, struct error *err)
{
    struct engine *engine = trigger->probe.engine;
    const struct run_plan *usual = engine_plan(engine);
    const pid_t runner = engine_runner(engine);
    struct handover handover = {.probe = {.rank = PROBE_DEBUGGER, .on_tick = on_tick},
                                .children = trigger->children,
                                .plan = without_watchdog(usual),
                                .process = -1,
                                .relay = -1};
    engine_add_probe(engine, &handover.probe);
    engine_mute_observers(engine, true);
    engine_set_plan(engine, &handover.plan);
    engine_injector(engine)->lifted = true;
    tracer_halt(engine_tracer(engine));
    int r = 0;
    do
        r = engine_follow(engine, err);
    while (r == 0 && engine_tracer(engine)->threads && engine_result(engine)->end != RUN_HALTED);

    struct thread *thread = r == 0 ? find_parked(engine_tracer(engine), trigger->tid) : NULL;
    if (thread) {
        say_where(trigger, thread);
        say_what_fires(trigger, engine);
        /* Whoever started a process that has failed might give up on it, and kill it. */
        const bool has_failed = trigger->kind == STOP_AT_CRASH || trigger->kind == STOP_AT_HANG;
        r = attend(&handover, trigger, thread, !has_failed || thread->process->pid == runner, err);
        trigger->debugged = r == 0;
    }
    engine_tracer(engine)->halting = false;
    engine_set_plan(engine, usual);
    engine_mute_observers(engine, false);
    probe_remove(&handover.probe);
    engine_stop(engine, thread ? RUN_INTERRUPTED : RUN_HALTED);
    return r;
}
