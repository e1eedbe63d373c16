#include "inject/function/remote_step.h"

#include "inject/base/clock.h"
#include "inject/trace/scheduler.h"

#include <errno.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#define SIGNAL_BIT(signal) (UINT64_C(1) << ((signal)-1))

/* Were one of these blocked as the processor raises it, the kernel would reset its handler. */
static const uint64_t processor_signals = SIGNAL_BIT(SIGTRAP) | SIGNAL_BIT(SIGSEGV) |
                                          SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGILL) |
                                          SIGNAL_BIT(SIGFPE);

/* A called function may wait for a lock whose holder is waiting for us. */
static const int64_t patience = 2 * SECOND;

struct excursion excursion_begin(struct tracer *tracer, struct thread *thread)
{
    struct excursion excursion = {.tracer = tracer, .thread = thread};
    ptrace(PTRACE_GETSIGMASK, thread->tid, sizeof excursion.mask, &excursion.mask);
    const uint64_t quiet = ~processor_signals;
    ptrace(PTRACE_SETSIGMASK, thread->tid, sizeof quiet, &quiet);
    return excursion;
}

/*
 * Gives the signal and the event of the next stop, or a negative errno. Not asking for WEXITED
 * leaves an end for tracer_wait, and returns even for a leader that cannot be reaped before its
 * threads.
 */
static int await_stop(const struct thread *thread)
{
    siginfo_t stop = {0};
    return waitid(P_PID, (id_t)thread->tid, &stop, WSTOPPED | __WALL) < 0 ? -errno : stop.si_status;
}

static int await_stop_until(const struct thread *thread, int64_t deadline)
{
    int stop = 0;
    while ((stop = await_stop(thread)) == -EINTR)
        if (clock_now() > deadline)
            ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL);
    return stop;
}

enum excursion_end excursion_go(struct excursion *excursion, enum excursion_leg leg)
{
    struct thread *thread = excursion->thread;
    const int64_t deadline = leg == LEG_CALL ? clock_now() + patience : NEVER;
    if (thread->unreported || registers_write(thread->tid, &thread->registers) < 0)
        return EXCURSION_GIVEN_UP;
    for (int deliver = 0; clock_now() <= deadline;) {
        thread_run_alone(thread, leg == LEG_SINGLE_STEP ? UNTIL_NEXT_INSTRUCTION : UNTIL_STOP,
                         deliver);
        const int stop = await_stop_until(thread, deadline);
        if (stop < 0)
            break;
        const int event = stop >> 8;
        if (event == PTRACE_EVENT_EXEC) {
            /* Another thread has taken over its id. */
            thread->unreported = W_STOPCODE(stop);
            excursion->tracer->may_have_unreported = true;
            break;
        }
        excursion->owes_a_stop |= event == PTRACE_EVENT_STOP;
        deliver = stop == SIGSTOP ? SIGSTOP : 0;
        if (event || deliver)
            continue;
        if (ptrace(PTRACE_GETSIGINFO, thread->tid, NULL, &excursion->signal) < 0 ||
            registers_read(thread->tid, &thread->registers) < 0)
            break;
        if (excursion->signal.si_code > 0)
            return stop == SIGTRAP ? EXCURSION_TRAPPED : EXCURSION_FAULTED;
        excursion->deferred |= SIGNAL_BIT(stop);
    }
    return EXCURSION_GIVEN_UP;
}

void auto_excursion(struct excursion *excursion)
{
    const struct thread *thread = excursion->thread;
    if (thread->unreported)
        return;
    registers_write(thread->tid, &thread->registers);
    ptrace(PTRACE_SETSIGMASK, thread->tid, sizeof excursion->mask, &excursion->mask);
    for (uint64_t rest = excursion->deferred; rest; rest &= rest - 1)
        tgkill(thread->process->pid, thread->tid, __builtin_ctzll(rest) + 1);
    if (excursion->owes_a_stop)
        ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL);
}

bool thread_halt(struct thread *thread)
{
    thread->stopped = ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL) == 0 &&
                      await_stop_until(thread, NEVER) >= 0 &&
                      registers_read(thread->tid, &thread->registers) == 0;
    return thread->stopped;
}
