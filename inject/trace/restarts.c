/* Tells a call that the kernel restarts from a new one. */
#include "inject/arch/unwind.h"
#include "inject/trace/threads.h"

#include <errno.h>
#include <sys/syscall.h>

enum { ERESTARTSYS = 512, ERESTARTNOINTR, ERESTARTNOHAND, ERESTART_RESTARTBLOCK = 516 };

bool result_is_restart(int64_t result)
{
    return result == -ERESTARTSYS || result == -ERESTARTNOINTR || result == -ERESTARTNOHAND ||
           result == -ERESTART_RESTARTBLOCK;
}

/*
 * Being traced makes even an ignored signal wake epoll_wait and its like. ERESTARTNOHAND lets the
 * kernel decide again: EINTR if a handler runs, and a restart if none does.
 */
bool restart_note_interruption(struct thread *thread)
{
    struct registers *registers = &thread->registers;
    const long call = registers_call(registers);
    if (call < 0)
        return false;
    if (registers_result(registers) == -EINTR && call != SYS_close && call != SYS_connect) {
        registers_set_result(registers, -ERESTARTNOHAND);
        registers_write(thread->tid, registers);
    }
    const int64_t result = registers_result(registers);
    if (!result_is_restart(result))
        return false;
    thread->interrupted.call = result == -ERESTART_RESTARTBLOCK ? SYS_restart_syscall : call;
    thread->interrupted.ip = registers_ip(registers);
    thread->interrupted.sp = registers_sp(registers);
    return true;
}

/*
 * A retry after EINTR looks just like a restart. What the kernel chose shows only in the handler's
 * frame, so ask for one more stop, which comes before the handler's first instruction.
 */
void restart_await_decision(struct thread *thread)
{
    thread->interrupted.undecided = true;
    ptrace(PTRACE_INTERRUPT, thread->tid, NULL, NULL);
}

void restart_note_decision(struct thread *thread)
{
    thread->interrupted.undecided = false;
    if (registers_sp(&thread->registers) == thread->interrupted.sp ||
        !handler_returns_to(thread->tid, &thread->registers, thread->interrupted.ip))
        return;
    thread->interrupted.call = -1;
    thread->effect.unfinished = NULL;
    thread->site = NULL;
}

bool restart_is_this_call(struct thread *thread)
{
    const struct registers *registers = &thread->registers;
    const bool same = thread->interrupted.call == registers_call(registers) &&
                      thread->interrupted.ip == registers_ip(registers) &&
                      thread->interrupted.sp == registers_sp(registers);
    /* A handler's calls, deeper in the stack, come in between. */
    if (same || registers_sp(registers) >= thread->interrupted.sp)
        thread->interrupted.call = -1;
    return same;
}
