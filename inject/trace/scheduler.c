#include "inject/trace/scheduler.h"

#include "inject/base/clock.h"
#include "inject/trace/threads.h"

#include <sys/param.h>

bool thread_run_alone(const struct thread *thread, enum run_until until, int signal)
{
    static const enum __ptrace_request requests[] = {
        [UNTIL_STOP] = PTRACE_CONT,
        [UNTIL_CALL_BOUNDARY] = PTRACE_SYSCALL,
        [UNTIL_NEXT_INSTRUCTION] = PTRACE_SINGLESTEP,
    };
    return ptrace(requests[until], thread->tid, NULL, (long)signal) == 0;
}

/* A failure only means that the thread was killed meanwhile; its end is reported next. */
static void run_unless_held(const struct tracer *tracer, struct thread *thread)
{
    if (thread->holds || !thread->is_resumed)
        return;
    filterless_before_running(tracer, thread);
    const bool listens = thread->group_stopped;
    const bool stops_at_calls = thread->wants_return || thread->stand_in.is_running ||
                                filterless_stops_calls(tracer, thread->process);
    thread->stopped = thread->is_resumed = thread->group_stopped = false;
    /* Any stop uses up the request for one. */
    if (tracer->halting)
        ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL);
    if (listens)
        ptrace(PTRACE_LISTEN, thread->tid, NULL, NULL);
    else
        thread_run_alone(thread, stops_at_calls ? UNTIL_CALL_BOUNDARY : UNTIL_STOP,
                         thread->resume_signal);
}

void thread_hold(struct thread *thread, enum hold reason)
{
    thread->holds |= reason;
}

void thread_delay(struct thread *thread, int64_t duration)
{
    if (!duration)
        return;
    thread->delay_ends =
        (thread_is_held(thread, HOLD_DELAY) ? thread->delay_ends : clock_now()) + duration;
    thread_hold(thread, HOLD_DELAY);
}

static bool waits_out_a_delay(const struct thread *thread)
{
    return thread->is_resumed && thread_is_held(thread, HOLD_DELAY);
}

void tracer_resume(struct tracer *tracer, struct thread *thread, int signal)
{
    if (thread->unreported || thread->is_resumed)
        return;
    if (tracer->halting)
        thread->holds &= HOLD_HALT;
    thread->is_resumed = true;
    thread->resume_signal = signal;
    tracer->delayed += waits_out_a_delay(thread);
    run_unless_held(tracer, thread);
}

void tracer_lift_hold(struct tracer *tracer, struct thread *thread, enum hold reason)
{
    tracer->delayed -= reason == HOLD_DELAY && waits_out_a_delay(thread);
    thread->holds &= ~(unsigned)reason;
    run_unless_held(tracer, thread);
}

void tracer_resume_all(struct tracer *tracer)
{
    for (EACH_THREAD(thread, tracer)) {
        if (!thread->stopped)
            continue;
        tracer_resume(tracer, thread, 0);
        tracer_lift_hold(tracer, thread, HOLD_HALT);
    }
}

void scheduler_wake(struct tracer *tracer)
{
    const int64_t now = clock_now();
    int64_t next = NEVER;
    for (EACH_THREAD(thread, tracer)) {
        if (!waits_out_a_delay(thread))
            continue;
        if (thread->delay_ends > now)
            next = MIN(next, thread->delay_ends);
        else
            tracer_lift_hold(tracer, thread, HOLD_DELAY);
    }
    tracer_tick_by(next);
}

void scheduler_forget(struct tracer *tracer, struct thread *thread)
{
    tracer->delayed -= waits_out_a_delay(thread);
    thread->holds = 0;
    thread->is_resumed = false;
}

void tracer_unpark(struct thread *thread)
{
    thread->holds &= ~(unsigned)HOLD_HALT;
    thread->is_resumed = thread->group_stopped = false;
}

bool thread_detach(struct thread *thread, int signal)
{
    tracer_unpark(thread);
    thread->stopped = false;
    return ptrace(PTRACE_DETACH, thread->tid, NULL, (long)signal) == 0;
}
