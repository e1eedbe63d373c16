#include "inject/trace/attach.h"

#include "inject/base/clock.h"
#include "inject/trace/threads.h"

#include <errno.h>
#include <sys/wait.h>

void tracer_go_filterless(struct tracer *tracer, const struct call_set *chosen)
{
    static const struct call_set none;
    tracer->filterless.is_on = true;
    tracer->filterless.chosen = *chosen;
    tracer->filterless.stops_calls = memcmp(chosen, &none, sizeof none) != 0;
}

static bool is_parked(const struct thread *thread)
{
    return thread_is_held(thread, HOLD_HALT);
}

static bool has_children(pid_t tid)
{
    AUTO(id_list) id_list children = procfs_children(tid);
    return children.count > 0;
}

/*
 * An ignored signal is queued if the thread that it is addressed to is traced, and may then wake
 * one that is not, whose EINTR we cannot undo. So these are seized last, and let go first.
 */
static bool is_addressed(pid_t pid, pid_t tid)
{
    return tid == pid || has_children(tid);
}

static int seize(struct tracer *tracer, pid_t pid, pid_t tid)
{
    const int r = ptrace(PTRACE_SEIZE, tid, NULL, (long)FOLLOWING_OPTIONS) < 0 ? -errno : 0;
    /* One that a seized thread has just started is ours already. */
    if (r < 0 && procfs_status_number(tid, "TracerPid") != getpid())
        return procfs_is_dead(tid) ? 0 : r;
    ptrace(PTRACE_INTERRUPT, tid, NULL, NULL);
    thread_add(tracer, tid, pid, 0)->is_unseen = true;
    tracer->filterless.meets_filters |= procfs_status_number(tid, "Seccomp") > 0;
    return 0;
}

static bool has_every_thread(const struct tracer *tracer, pid_t pid)
{
    const struct process *process = tracer_process(tracer, pid);
    const bool lost_leader = !tracer_thread(tracer, pid) && procfs_is_dead(pid);
    return process &&
           (int64_t)process->threads + lost_leader >= procfs_status_number(pid, "Threads");
}

int tracer_attach(struct tracer *tracer, pid_t pid)
{
    /* A listing can miss a thread while others start and end, but the count cannot. */
    if (has_every_thread(tracer, pid))
        return 0;
    AUTO(id_list) id_list tasks = {0};
    int r = procfs_list(pid, "task", &tasks);
    if (r < 0)
        return r == -ENOENT ? -ESRCH : r;
    for (int pass = 0; pass < 2; pass++)
        for (EACH_ITEM(tid, tasks))
            if (r == 0 && !tracer_thread(tracer, *tid) && (pass > 0 || !is_addressed(pid, *tid)))
                r = seize(tracer, pid, *tid);
    tracer_halt(tracer);
    if (r == 0 && !tracer_process(tracer, pid) && procfs_status_number(pid, "Threads") <= 1)
        return -ESRCH;
    return r < 0 ? r : 1;
}

void tracer_halt(struct tracer *tracer)
{
    tracer->halting = true;
    for (EACH_THREAD(thread, tracer)) {
        if (is_parked(thread))
            continue;
        const int signal = thread->is_resumed ? thread->resume_signal : 0;
        scheduler_forget(tracer, thread);
        if (thread->stopped && !thread->unreported)
            tracer_resume(tracer, thread, signal);
        else
            ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL);
    }
}

static bool has_trap_pending(const struct thread *thread)
{
    siginfo_t pending[16];
    struct __ptrace_peeksiginfo_args range = {.nr = COUNT_OF(pending)};
    for (long count; (count = ptrace(PTRACE_PEEKSIGINFO, thread->tid, &range, pending)) > 0;) {
        for (long i = 0; i < count; i++)
            if (pending[i].si_signo == SIGTRAP && pending[i].si_code > 0)
                return true;
        range.off += (uint64_t)count;
    }
    return false;
}

/* Our stop overtakes the signal of a breakpoint just hit, which would kill it once we are gone. */
void halt_park(struct tracer *tracer, struct thread *thread)
{
    if (!has_trap_pending(thread) || thread_blocked_signals(thread) & SIGNAL_BIT(SIGTRAP)) {
        thread_hold(thread, HOLD_HALT);
        tracer_resume(tracer, thread, 0);
        return;
    }
    thread->stopped = thread->group_stopped = false;
    thread_run_alone(thread, UNTIL_STOP, 0);
}

/* A dead leader never stops, nor does a thread whose vfork child we have parked. */
bool halt_is_complete(const struct tracer *tracer, bool look_closely)
{
    if (tracer->filterless.next < tracer->filterless.round.count)
        return false;
    for (EACH_THREAD(thread, tracer)) {
        if (is_parked(thread))
            continue;
        if (!look_closely)
            return false;
        const char state = procfs_state(thread->tid);
        const bool is_dead_leader = state == 'Z' && thread->tid == thread->process->pid &&
                                    procfs_status_number(thread->tid, "Threads") > 1;
        if (state != 'D' && state != '\0' && !is_dead_leader)
            return false;
    }
    return true;
}

void tracer_go_on(struct tracer *tracer)
{
    for (EACH_THREAD(thread, tracer))
        if (has_children(thread->tid))
            filterless_note_child(tracer, thread->process);
    tracer->halting = false;
    for (EACH_THREAD(thread, tracer))
        tracer_lift_hold(tracer, thread, HOLD_HALT);
}

struct thread *tracer_parked_thread(const struct tracer *tracer, const struct process *process)
{
    for (EACH_THREAD(thread, tracer))
        if (thread->process == process && is_parked(thread))
            return thread;
    return NULL;
}

const struct thread *tracer_unseen_thread(const struct tracer *tracer)
{
    for (EACH_THREAD(thread, tracer))
        if (thread->is_unseen && !procfs_is_dead(thread->tid))
            return thread;
    return NULL;
}

/* ptrace cannot let go of a dead leader; the kernel does when we exit. */
static bool is_beyond_reach(const struct thread *thread)
{
    const char state = procfs_state(thread->tid);
    return state == '\0' || (state == 'Z' && thread->process->threads == 1 &&
                             procfs_status_number(thread->tid, "Threads") > 1);
}

static void let_go(struct tracer *tracer, struct thread *thread)
{
    if (!thread->process->is_unsettled && thread_detach(thread, 0))
        thread_remove(tracer, thread);
}

/*
 * For the same reason the threads of a process go together, and one that waits for a vfork child
 * holds back the others. One that is stuck for good does so only for a while.
 */
static void find_unsettled(struct tracer *tracer)
{
    tracer->filterless.leaving_since = tracer->filterless.leaving_since ?: clock_now();
    const bool is_patient = clock_now() - tracer->filterless.leaving_since < SECOND;
    for (EACH_PROCESS(process, tracer))
        process->is_unsettled = false;
    for (struct thread *thread = tracer->threads; thread && is_patient; thread = thread->hh.next)
        thread->process->is_unsettled |= !is_parked(thread) && !procfs_is_dead(thread->tid);
}

bool tracer_detach(struct tracer *tracer)
{
    find_unsettled(tracer);
    for (EACH_THREAD(thread, tracer))
        if (is_parked(thread) && is_addressed(thread->process->pid, thread->tid))
            let_go(tracer, thread);
    for (EACH_THREAD(thread, tracer))
        if (is_parked(thread))
            let_go(tracer, thread);
    for (EACH_THREAD(thread, tracer)) {
        if (!is_beyond_reach(thread))
            continue;
        tracer->filterless.holds_a_dead_leader = true;
        thread_remove(tracer, thread);
    }
    return !tracer->threads;
}

bool tracer_find_straggler(struct tracer *tracer)
{
    const int patience = tracer->filterless.holds_a_dead_leader ? WNOHANG : 0;
    siginfo_t report = {0};
    TEMP_FAILURE_RETRY(waitid(P_ALL, 0, &report, WEXITED | WSTOPPED | WNOWAIT | __WALL | patience));
    if (report.si_pid > 0)
        thread_add(tracer, report.si_pid, report.si_pid, 0);
    return report.si_pid > 0;
}
