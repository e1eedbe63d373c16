/* Without a filter every call stops, at both ends. This picks the stops that a filter would give.
 */
#include "inject/arch/raw_call.h"
#include "inject/trace/threads.h"

#include <errno.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

/* A round ends with a waitpid that finds nothing, which is too dear for every stop. */
enum { WAITS_PER_ROUND = 16 };

/*
 * A traced process gets SIGCHLD even if it ignores it. That can wake one thread and be taken by
 * another, and the first one's EINTR can be undone only at the end of its call.
 */
bool filterless_stops_calls(const struct tracer *tracer, const struct process *process)
{
    return tracer->filterless.is_on && !tracer->halting &&
           (tracer->filterless.stops_calls || (process->has_had_children && process->threads > 1));
}

void filterless_note_child(const struct tracer *tracer, struct process *parent)
{
    const bool stopped_calls = filterless_stops_calls(tracer, parent);
    parent->has_had_children = true;
    if (stopped_calls || !filterless_stops_calls(tracer, parent))
        return;
    for (EACH_THREAD(thread, tracer))
        if (thread->process == parent && !thread->stopped)
            ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL);
}

static bool entry_is_wanted(struct tracer *tracer, const struct __ptrace_syscall_info *info)
{
    const uint64_t call = info->entry.nr;
    if (tracer->halting)
        return false;
    if (info->arch != arch_audit_value)
        return true;
    if ((uint32_t)info->entry.args[4] == UNTRACED_MARK)
        return false;
    tracer->filterless.meets_filters |=
        call == SYS_seccomp || (call == SYS_prctl && info->entry.args[0] == PR_SET_SECCOMP);
    return call_set_has(&tracer->filterless.chosen, (long)call);
}

static bool exit_is_wanted(struct thread *thread, const struct __ptrace_syscall_info *info)
{
    if (thread->stand_in.is_running) {
        thread->stand_in.is_running = false;
        if (registers_read(thread->tid, &thread->registers) == 0) {
            registers_skip_call(&thread->registers, thread->stand_in.result);
            registers_write(thread->tid, &thread->registers);
        }
    } else if (info->exit.rval == -EINTR) {
        /* This stop may have taken the place of the one at which a stray EINTR is undone. */
        ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL);
    }
    return thread->wants_return;
}

bool filterless_classify(struct tracer *tracer, struct thread *thread, enum trace_event_kind *kind)
{
    struct __ptrace_syscall_info info;
    if (ptrace(PTRACE_GET_SYSCALL_INFO, thread->tid, sizeof info, &info) <= 0)
        return false;
    const bool is_entry = info.op == PTRACE_SYSCALL_INFO_ENTRY;
    const bool is_wanted =
        is_entry ? entry_is_wanted(tracer, &info) : exit_is_wanted(thread, &info);
    if (!is_wanted || registers_read(thread->tid, &thread->registers) < 0)
        return false;
    const enum trace_event_kind entry =
        info.arch == arch_audit_value ? TRACE_CALL : TRACE_FOREIGN_CALL;
    *kind = is_entry ? entry : TRACE_RETURN;
    thread->at_entry = *kind == TRACE_CALL;
    return true;
}

/*
 * A filter of the program's own runs after us, and may kill it for the number that skips a call.
 * So a harmless call runs instead, and gets the result on its way out.
 */
void filterless_before_running(const struct tracer *tracer, struct thread *thread)
{
    if (thread->at_entry && tracer->filterless.meets_filters &&
        registers_call(&thread->registers) < 0) {
        thread->stand_in.is_running = true;
        thread->stand_in.result = registers_result(&thread->registers);
        registers_set_call(&thread->registers, SYS_getpid);
        registers_write(thread->tid, &thread->registers);
    }
    thread->at_entry = false;
}

/* waitpid always prefers the same threads, so busy ones would starve the rest: take turns. */
pid_t filterless_wait(struct tracer *tracer, int *status)
{
    struct filterless *mode = &tracer->filterless;
    if (mode->next == mode->round.count && HASH_COUNT(tracer->threads) > 2 &&
        ++mode->waits % WAITS_PER_ROUND == 0) {
        mode->next = mode->round.count = 0;
        for (pid_t tid; (tid = waitpid(-1, status, __WALL | WNOHANG)) > 0;)
            ARRAY_PUSH(mode->round, (struct waited){tid, *status});
    }
    if (mode->next == mode->round.count)
        return waitpid(-1, status, __WALL);
    *status = mode->round.items[mode->next].status;
    return mode->round.items[mode->next++].tid;
}
