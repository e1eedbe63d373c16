#include "inject/trace/release.h"

#include "inject/arch/registers.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "inject/process/remote.h"
#include "inject/trace/threads.h"

#include <elf.h>
#include <errno.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

/* The goal is a few calls away. This only ends a search that has missed it. */
enum { MOST_STEPS = 20000 };

/* A trap that is blocked would lose its handler. */
static const uint64_t all_but_traps = ~SIGNAL_BIT(SIGTRAP);

/* Returns the signal of its next stop that is no ptrace event, or 0 if it has ended. */
static int run_to_stop(const struct thread *thread, enum run_until until)
{
    for (;;) {
        siginfo_t stop = {0};
        /* An end is left for tracer_wait. */
        if (!thread_run_alone(thread, until, 0) ||
            TEMP_FAILURE_RETRY(waitid(P_PID, (id_t)thread->tid, &stop,
                                      WSTOPPED | WEXITED | WNOWAIT | __WALL)) < 0 ||
            stop.si_code != CLD_TRAPPED)
            return 0;
        if (stop.si_status >> 8 == 0)
            return stop.si_status;
    }
}

static bool is_at(const struct thread *thread, uint64_t address, const struct frame *frame)
{
    if (!frame)
        return registers_ip(&thread->registers) == address;
    const struct stack *top = thread_stack(thread, 1);
    return top->depth > 0 && top->frames[0].module == frame->module &&
           top->frames[0].offset == frame->offset;
}

void thread_step_to(struct thread *thread, uint64_t address, const struct frame *frame)
{
    const uint64_t mask = thread_block_signals(thread, all_but_traps);
    for (int i = 0; i < MOST_STEPS && registers_read(thread->tid, &thread->registers) == 0; i++)
        if (is_at(thread, address, frame) || run_to_stop(thread, UNTIL_NEXT_INSTRUCTION) != SIGTRAP)
            break;
    thread_block_signals(thread, mask);
}

/* Every process has one in its vDSO. Returns 0 for none. */
static uint64_t find_call_instruction(pid_t tid)
{
    AUTO(text) struct text vector = {0};
    file_read(procfs_path(tid, "auxv").text, 1 << 16, &vector, NULL);
    Elf64_auxv_t entry;
    for (size_t at = 0; at + sizeof entry <= vector.length; at += sizeof entry) {
        memcpy(&entry, vector.bytes + at, sizeof entry);
        if (entry.a_type != AT_SYSINFO_EHDR)
            continue;
        char code[8192];
        const ssize_t offset =
            code_find_call(code, remote_read(tid, entry.a_un.a_val, code, sizeof code));
        return offset < 0 ? 0 : entry.a_un.a_val + (uint64_t)offset;
    }
    return 0;
}

/* Only the process itself can ask Yama for this. A filter of its own might kill it for asking. */
static void admit_our_descendants(const struct thread *thread)
{
    const pid_t tid = thread->tid;
    const uint64_t instruction = find_call_instruction(tid);
    struct registers saved;
    if (!instruction || registers_read(tid, &saved) < 0 ||
        procfs_status_number(tid, "Seccomp_filters") >
            procfs_status_number(getpid(), "Seccomp_filters"))
        return;
    struct registers call = saved;
    registers_aim_at_call(&call, instruction, SYS_prctl);
    registers_set_arg(&call, 0, PR_SET_PTRACER);
    registers_set_arg(&call, 1, (uint64_t)getpid());
    registers_write(tid, &call);
    if (run_to_stop(thread, UNTIL_CALL_BOUNDARY) == CALL_STOP)
        run_to_stop(thread, UNTIL_CALL_BOUNDARY);
    registers_write(tid, &saved);
}

/* PTRACE_DETACH passes a signal on only from the stop at which one is delivered. */
static void bring_to_sigstop(const struct thread *thread, bool admits)
{
    const uint64_t mask = thread_block_signals(thread, all_but_traps);
    if (admits)
        admit_our_descendants(thread);
    tgkill(thread->process->pid, thread->tid, SIGSTOP);
    for (int signal = -1; signal != 0 && signal != SIGSTOP;)
        signal = run_to_stop(thread, UNTIL_STOP);
    thread_block_signals(thread, mask);
}

void tracer_leave_stopped(struct tracer *tracer, struct thread *chosen)
{
    const struct process *process = chosen->process;
    for (EACH_THREAD(thread, tracer))
        if (thread->process == process && thread_is_held(thread, HOLD_HALT))
            bring_to_sigstop(thread, thread == chosen);
    const int64_t deadline = clock_now() + 5 * SECOND;
    for (EACH_THREAD(thread, tracer)) {
        if (thread->process != process || !thread_is_held(thread, HOLD_HALT))
            continue;
        thread_detach(thread, SIGSTOP);
        while (strchr("Rt", procfs_state(thread->tid) ?: 'X') && clock_now() < deadline)
            usleep(100);
    }
    /* It may start others, unseen. */
    tracer->processes_seen++;
}

void tracer_forget(struct tracer *tracer, pid_t pid)
{
    for (EACH_THREAD(thread, tracer))
        if (thread->process->pid == pid)
            thread_remove(tracer, thread);
}
