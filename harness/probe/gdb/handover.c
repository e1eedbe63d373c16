#include "harness/probe/gdb/handover.h"

#include "harness/base/console.h"
#include "harness/case/case_cuts.h"
#include "harness/probe/gdb/gdb.h"
#include "harness/probe/gdb/relay.h"
#include "inject/base/clock.h"
#include "inject/function/functions.h"
#include "inject/trace/attach.h"
#include "inject/trace/release.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <sys/syscall.h>

struct handover {
    struct run_observer observer;
    struct engine *engine;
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

static bool is_on_data(struct run_observer *observer, struct call *call)
{
    (void)observer, (void)call;
    return false;
}

static void on_call(struct run_observer *observer, struct call *call, const struct rule *struck)
{
    (void)observer, (void)call, (void)struck;
}

static void on_process_end(struct run_observer *observer, const struct process *process, int status)
{
    (void)observer, (void)process, (void)status;
}

static void on_tick(struct run_observer *observer)
{
    const struct handover *handover = CONTAINER_OF(observer, struct handover, observer);
    struct engine *engine = handover->engine;
    if (has_ended(handover->process, 0)) {
        tracer_forget(&engine->tracer, handover->pid);
        child_monitor_catch_up(engine);
    }
    if (worker_interrupted)
        send_signal(handover->relay, SIGTERM);
    if (has_ended(handover->relay, 0))
        engine->result.end = RUN_INTERRUPTED;
}

static struct run_plan without_watchdog(const struct run_plan *usual, struct run_observer *observer)
{
    struct run_plan plan = *usual;
    plan.observer = observer;
    plan.recorder = NULL;
    plan.recording = plan.ends_at_crash = false;
    plan.uninterruptible = true;
    plan.timeout = plan.deadline = NEVER;
    plan.limits = (struct limits){
        .output = INT64_MAX, .memory = INT64_MAX, .disk = INT64_MAX, .tasks = INT64_MAX};
    return plan;
}

static void say_where(const struct gdb_trigger *gdb_trigger, struct thread *thread)
{
    static const char *const places[] = {
        [STOP_AT_CRASH] = "at the crash",
        [STOP_AT_HANG] = "where it waits or spins",
        [STOP_AT_FIRING] = "as the faulted call returns",
    };
    const int phase = (int)gdb_trigger->step - 1;
    AUTO(free)
    char *place =
        gdb_trigger->kind == STOP_AT_STEP
            ? xformat("just before %sstep %zu", phase_recovery(phase) ? "the recovery after " : "",
                      phase_position(phase) + 1)
            : xstrdup(places[gdb_trigger->kind]);
    console_warn("%s", gdb_trigger->summary ?: "the case does not fail");
    console_warn("%s (pid %d) is stopped %s", process_program(thread->process),
                 thread->process->pid, place);
}

static void say_what_fires(const struct gdb_trigger *gdb_trigger, const struct engine *engine)
{
    const uint64_t fired = firings_of_run(engine);
    bool persists = false;
    for (size_t i = 0; i < engine->injector.rules.count; i++)
        persists |= engine->injector.rules.items[i].spec.persist;
    if (gdb_trigger->cuts)
        console_warn("no further kill or power cut strikes under GDB");
    if (gdb_trigger->kind == STOP_AT_STEP && fired < gdb_trigger->firings)
        console_warn("no fault fires under GDB, and %" PRIu64 " of the case's %" PRIu64
                     " firings come later; --stop-at fault stops after them all",
                     gdb_trigger->firings - fired, gdb_trigger->firings);
    else if (gdb_trigger->kind == STOP_AT_FIRING && fired > 1)
        console_warn("this is the last of %" PRIu64 " firings, since no fault fires under GDB",
                     fired);
    else if (persists)
        console_warn("the case has a persistent fault, but no fault fires under GDB");
}

static struct thread *find_parked(const struct tracer *tracer, pid_t tid)
{
    struct thread *thread = tracer_thread(tracer, tid);
    return !thread || thread->parked ? thread : tracer_parked_thread(tracer, thread->process);
}

static void take_last_steps(const struct gdb_trigger *gdb_trigger, struct engine *engine,
                            struct thread *thread)
{
    if (engine->function_faults.functions)
        functions_remove(engine->function_faults.functions, thread);
    if (gdb_trigger->kind == STOP_AT_STEP)
        thread_step_to_address(thread, gdb_trigger->step_hook);
    else if (gdb_trigger->to)
        thread_step_to_frame(thread, gdb_trigger->to);
}

static int attend(struct handover *handover, const struct gdb_trigger *gdb_trigger,
                  struct thread *thread, bool others_go_on, struct error *err)
{
    struct engine *engine = handover->engine;
    const struct gdb_target target = {thread->process->pid, thread->tid, gdb_trigger->signal};
    handover->pid = target.pid;
    handover->process = (int)syscall(SYS_pidfd_open, target.pid, 0);
    take_last_steps(gdb_trigger, engine, thread);
    tracer_leave_stopped(&engine->tracer, thread);

    AUTO(gdb_command) struct gdb_command command = {0};
    int r = gdb_command_make(&command, gdb_trigger->config, engine->sandbox, target, err);
    if (r == 0)
        r = handover->relay = relay_start(&command, engine, err);
    if (r >= 0 && others_go_on)
        tracer_go_on(&engine->tracer);
    engine->tracer.halting = false;
    if (r >= 0)
        r = engine_follow(engine, &handover->plan, err);

    send_signal(handover->relay, SIGTERM);
    has_ended(handover->relay, 10000);
    send_signal(handover->process, SIGKILL);
    has_ended(handover->process, 1000);
    tracer_forget(&engine->tracer, target.pid);
    auto_fd(&handover->relay);
    auto_fd(&handover->process);
    return r;
}

int hand_over(struct gdb_trigger *gdb_trigger, struct engine *engine, struct error *err)
{
    const struct run_plan *usual = engine->plan;
    const pid_t runner = engine->runner;
    struct handover handover = {
        .observer = {is_on_data, on_call, on_process_end, on_tick, NULL, NULL},
        .engine = engine,
        .plan = without_watchdog(usual, &handover.observer),
        .process = -1,
        .relay = -1};
    engine->injector.lifted = true;
    tracer_halt(&engine->tracer);
    int r = 0;
    do
        r = engine_follow(engine, &handover.plan, err);
    while (r == 0 && engine->tracer.threads && engine->result.end != RUN_HALTED);

    struct thread *thread = r == 0 ? find_parked(&engine->tracer, gdb_trigger->tid) : NULL;
    if (thread) {
        say_where(gdb_trigger, thread);
        say_what_fires(gdb_trigger, engine);
        /* Whoever started a process that has failed might give up on it, and kill it. */
        const bool has_failed =
            gdb_trigger->kind == STOP_AT_CRASH || gdb_trigger->kind == STOP_AT_HANG;
        r = attend(&handover, gdb_trigger, thread, !has_failed || thread->process->pid == runner,
                   err);
        gdb_trigger->debugged = r == 0;
    }
    engine->tracer.halting = false;
    engine->plan = usual;
    engine->runner = runner;
    engine->result.end = thread ? RUN_INTERRUPTED : RUN_HALTED;
    return r;
}
