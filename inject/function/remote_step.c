#include "inject/function/remote_step.h"

#include "inject/base/clock.h"
#include "inject/trace/scheduler.h"

#include <errno.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

/* Were one of these blocked as the processor raises it, the kernel would reset its handler. */
static const uint64_t processor_signals = SIGNAL_BIT(SIGTRAP) | SIGNAL_BIT(SIGSEGV) |
                                          SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGILL) |
                                          SIGNAL_BIT(SIGFPE);

/* A called function may wait for a lock whose holder is waiting for us. */
static const int64_t patience = 2 * SECOND;

struct remote_step remote_step_begin(struct tracer *tracer, struct thread *thread)
{
    return (struct remote_step){tracer, thread,
                                .mask = thread_block_signals(thread, ~processor_signals)};
}

/*
 * Gives the signal and the event of the next stop, or a negative errno. Not asking for WEXITED
 * leaves an end for tracer_wait, and returns even for a leader that cannot be reaped before its
 * threads.
 */
static int await_stop_until(const struct thread *thread, int64_t deadline)
{
    siginfo_t stop = {0};
    while (waitid(P_PID, (id_t)thread->tid, &stop, WSTOPPED | __WALL) < 0) {
        if (errno != EINTR)
            return -errno;
        if (clock_now() > deadline)
            ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL);
    }
    return stop.si_status;
}

enum remote_end remote_step_run(struct remote_step *remote, enum remote_extent extent)
{
    struct thread *thread = remote->thread;
    const int64_t deadline = extent == REMOTE_CALL ? clock_now() + patience : NEVER;
    if (thread->unreported || registers_write(thread->tid, &thread->registers) < 0)
        return REMOTE_GIVEN_UP;
    for (int deliver = 0; clock_now() <= deadline;) {
        thread_run_alone(thread, extent == REMOTE_SINGLE_STEP ? UNTIL_NEXT_INSTRUCTION : UNTIL_STOP,
                         deliver);
        const int stop = await_stop_until(thread, deadline);
        if (stop < 0)
            break;
        const int event = stop >> 8;
        if (event == PTRACE_EVENT_EXEC) {
            /* Another thread has taken over its id. */
            thread->unreported = W_STOPCODE(stop);
            remote->tracer->may_have_unreported = true;
            break;
        }
        remote->owes_a_stop |= event == PTRACE_EVENT_STOP;
        deliver = stop == SIGSTOP ? SIGSTOP : 0;
        if (event || deliver)
            continue;
        if (ptrace(PTRACE_GETSIGINFO, thread->tid, NULL, &remote->signal) < 0 ||
            registers_read(thread->tid, &thread->registers) < 0)
            break;
        if (remote->signal.si_code > 0)
            return stop == SIGTRAP ? REMOTE_TRAPPED : REMOTE_FAULTED;
        remote->deferred |= SIGNAL_BIT(stop);
    }
    return REMOTE_GIVEN_UP;
}

void auto_remote_step(struct remote_step *remote)
{
    const struct thread *thread = remote->thread;
    if (thread->unreported)
        return;
    registers_write(thread->tid, &thread->registers);
    thread_block_signals(thread, remote->mask);
    for (uint64_t rest = remote->deferred; rest; rest &= rest - 1)
        tgkill(thread->process->pid, thread->tid, __builtin_ctzll(rest) + 1);
    if (remote->owes_a_stop)
        ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL);
}

bool thread_halt(struct thread *thread)
{
    thread->stopped = ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL) == 0 &&
                      await_stop_until(thread, NEVER) >= 0 &&
                      registers_read(thread->tid, &thread->registers) == 0;
    return thread->stopped;
}
