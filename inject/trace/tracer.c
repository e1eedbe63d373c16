#include "inject/trace/tracer.h"

#include "inject/base/clock.h"
#include "inject/process/procfs.h"
#include "inject/trace/filter.h"
#include "inject/trace/threads.h"

#include <errno.h>
#include <sys/param.h>
#include <sys/ptrace.h>
#include <sys/time.h>
#include <sys/wait.h>

static volatile sig_atomic_t ticked;

static void on_tick(int signal)
{
    (void)signal;
    ticked = 1;
}

/* The timer repeats, so a tick that lands just before waitpid costs one more period at most. */
static void arm_timer(int64_t first, int64_t period)
{
    const struct itimerval timer = {
        .it_interval = {.tv_usec = period / MICROSECOND},
        .it_value = {.tv_usec = (first + MICROSECOND - 1) / MICROSECOND},
    };
    setitimer(ITIMER_REAL, &timer, NULL);
}

void tracer_set_ticking(bool ticking)
{
    const int64_t period = ticking ? TRACE_TICK_MS * MILLISECOND : 0;
    arm_timer(period, period);
}

void tracer_tick_by(int64_t time)
{
    const int64_t period = TRACE_TICK_MS * MILLISECOND;
    const int64_t left = time - clock_now();
    if (left < period)
        arm_timer(MAX(left, 20 * MICROSECOND), period);
}

void tracer_init(struct tracer *tracer)
{
    *tracer = (struct tracer){.unwinder = unwinder_new()};
    const struct sigaction interrupting = {.sa_handler = on_tick};
    sigaction(SIGALRM, &interrupting, NULL);
    signal(SIGCHLD, SIG_DFL);
    sigset_t alarm;
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    sigprocmask(SIG_UNBLOCK, &alarm, NULL);
}

void tracer_release(struct tracer *tracer)
{
    threads_release_ended(tracer);
    unwinder_free(tracer->unwinder);
    free(tracer->filterless.round.items);
}

int tracer_seize(struct tracer *tracer, pid_t pid)
{
    const long options = FOLLOWING_OPTIONS | PTRACE_O_EXITKILL |
                         (tracer->filterless.is_on ? 0 : PTRACE_O_TRACESECCOMP);
    if (ptrace(PTRACE_SEIZE, pid, NULL, options) < 0)
        return -errno;
    thread_add(tracer, pid, pid, 0);
    if (tracer->filterless.is_on) {
        tracer->filterless.meets_filters |= procfs_status_number(pid, "Seccomp") > 0;
        /* Its calls stop only once we have resumed it. */
        ptrace(PTRACE_INTERRUPT, pid, NULL, NULL);
    }
    return 0;
}

/* The child may report before or after its parent does, and may even be gone by now. */
static void note_child(struct tracer *tracer, const struct thread *parent)
{
    unsigned long message = 0;
    if (ptrace(PTRACE_GETEVENTMSG, parent->tid, NULL, &message) < 0)
        return;
    const pid_t tid = (pid_t)message;
    const pid_t pid = parent->process->pid;
    siginfo_t peek;
    if (tracer_thread(tracer, tid) ||
        waitid(P_PID, (id_t)tid, &peek, WEXITED | WSTOPPED | WNOHANG | WNOWAIT | __WALL) < 0)
        return;
    const bool is_thread = tgkill(pid, tid, 0) == 0 || errno == EPERM;
    thread_add(tracer, tid, is_thread ? pid : tid, pid);
}

static void note_exec(struct tracer *tracer, struct thread *thread)
{
    /* A thread other than the leader has taken over the leader's id, and reports no end. */
    unsigned long former = 0;
    ptrace(PTRACE_GETEVENTMSG, thread->tid, NULL, &former);
    struct thread *replaced = tracer_thread(tracer, (pid_t)former);
    if (replaced && replaced != thread)
        thread_remove(tracer, replaced);

    struct process *process = thread->process;
    address_space_forget(process->space);
    memset(process->handlers, 0, sizeof process->handlers);
    process->program[0] = '\0';
    process->edge_triggered = false;
    process->fault_at = NULL;
    thread->wants_return = thread->stand_in.is_running = false;
    thread->interrupted.call = -1;
    thread->interrupted.undecided = false;
    thread->effect = (struct effect_in_flight){0};
    thread->site = NULL;
}

static bool is_foreign_call(const struct thread *thread)
{
    if (registers_show_native_call(&thread->registers))
        return false;
    unsigned long reason = 0;
    ptrace(PTRACE_GETEVENTMSG, thread->tid, NULL, &reason);
    return reason == FILTER_FOREIGN;
}

static bool decode_call_stop(struct tracer *tracer, struct thread *thread,
                             struct trace_event *event)
{
    if (!filterless_classify(tracer, thread, &event->kind)) {
        tracer_resume(tracer, thread, 0);
        return false;
    }
    if (event->kind == TRACE_RETURN)
        thread->wants_return = false;
    else
        event->restart = restart_is_this_call(thread);
    return true;
}

/* Returns whether the stop is an event for the caller; if not, the thread is running again. */
static bool decode_stop(struct tracer *tracer, struct thread *thread, int status,
                        struct trace_event *event)
{
    const int signal = WSTOPSIG(status);
    const int ptrace_event = status >> 16;
    thread->stopped = true;
    thread->group_stopped = thread->is_unseen = false;
    /* A held thread stops again only when another has taken over its id, by an exec. */
    scheduler_forget(tracer, thread);
    event->thread = thread;
    if (tracer->filterless.is_on && signal == CALL_STOP)
        return decode_call_stop(tracer, thread, event);
    if (registers_read(thread->tid, &thread->registers) < 0)
        return false;

    switch (ptrace_event) {
    case PTRACE_EVENT_SECCOMP:
        event->kind = is_foreign_call(thread) ? TRACE_FOREIGN_CALL : TRACE_CALL;
        event->restart = restart_is_this_call(thread);
        return true;
    case PTRACE_EVENT_EXEC:
        note_exec(tracer, thread);
        event->kind = TRACE_EXEC;
        return true;
    case PTRACE_EVENT_STOP:
        if (thread->interrupted.undecided)
            restart_note_decision(thread);
        restart_note_interruption(thread);
        thread->group_stopped = signal != SIGTRAP;
        if (!tracer->halting)
            break;
        halt_park(tracer, thread);
        return false;
    case 0:
        if (signal == CALL_STOP) {
            thread->wants_return = false;
            event->kind = TRACE_RETURN;
            return true;
        }
        if (restart_note_interruption(thread))
            restart_await_decision(thread);
        event->kind = TRACE_SIGNAL;
        return ptrace(PTRACE_GETSIGINFO, thread->tid, NULL, &event->signal) == 0;
    default:
        note_child(tracer, thread);
    }
    tracer_resume(tracer, thread, 0);
    return false;
}

static pid_t next_status(struct tracer *tracer, int *status)
{
    for (struct thread *thread = tracer->threads; thread && tracer->may_have_unreported;
         thread = thread->hh.next) {
        if (thread->unreported) {
            *status = thread->unreported;
            thread->unreported = 0;
            return thread->tid;
        }
    }
    tracer->may_have_unreported = false;
    return tracer->filterless.is_on ? filterless_wait(tracer, status) : waitpid(-1, status, __WALL);
}

void tracer_wait(struct tracer *tracer, struct trace_event *event)
{
    for (;;) {
        if (tracer->delayed > 0)
            scheduler_wake(tracer);
        if (tracer->halting && halt_is_complete(tracer, false)) {
            *event = (struct trace_event){.kind = TRACE_HALTED};
            return;
        }
        int status = 0;
        const pid_t tid = ticked ? -1 : next_status(tracer, &status);
        if (tid < 0) {
            ticked = 0;
            const bool halted = tracer->halting && halt_is_complete(tracer, true);
            *event = (struct trace_event){.kind = halted ? TRACE_HALTED : TRACE_TICK};
            return;
        }
        struct thread *thread = tracer_thread(tracer, tid);
        if (WIFSTOPPED(status)) {
            if (decode_stop(tracer, thread ? thread : thread_adopt(tracer, tid), status, event))
                return;
        } else if (!thread) {
            *event = (struct trace_event){.kind = TRACE_UNTRACED_END, .pid = tid, .status = status};
            return;
        } else if (thread_remove(tracer, thread)) {
            *event = (struct trace_event){.kind = TRACE_PROCESS_END,
                                          .process = tracer->ended,
                                          .pid = tracer->ended->pid,
                                          .status = status};
            return;
        }
    }
}

bool tracer_freeze(struct thread *thread)
{
    if (thread->stopped)
        return true;
    if (ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL) < 0)
        return false;
    /* A thread that waits for a vfork child, or a dead leader, never stops. */
    for (const int64_t deadline = clock_now() + SECOND; clock_now() < deadline;) {
        if (registers_read(thread->tid, &thread->registers) == 0)
            return true;
        if (procfs_is_dead(thread->tid))
            return false;
        usleep(100);
    }
    return false;
}
