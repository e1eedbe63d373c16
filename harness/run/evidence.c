#include "harness/run/evidence.h"

#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "inject/core/write.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/wait.h>

/* Of one process. A runtime that handles such signals as a rule would spend its time on cores. */
enum { MOST_CORES = 16 };

static bool is_crash_signal(int signal)
{
    return signal == SIGSEGV || signal == SIGBUS || signal == SIGILL || signal == SIGFPE ||
           signal == SIGABRT || signal == SIGTRAP || signal == SIGSYS;
}

static bool is_from_the_processor(const siginfo_t *signal)
{
    return signal->si_code > 0;
}

/* A crash reporter runs even with RLIMIT_CORE=0, and must not get our crashes by the thousand. */
static bool host_collects_cores(void)
{
    static int collects = -1;
    AUTO(text) struct text pattern = {0};
    if (collects < 0)
        collects = file_read("/proc/sys/kernel/core_pattern", PATH_MAX, &pattern, NULL) < 0 ||
                   pattern.bytes[0] == '|' || pattern.bytes[0] == '@';
    return collects;
}

static bool runs_in_a_handler(const struct stack *stack)
{
    for (size_t i = 0; i < stack->depth; i++)
        if (stack->frames[i].is_signal)
            return true;
    return false;
}

/* NULL where the signal is no crash, or only follows from the handling of an earlier one. */
static const struct stack *new_fault_at(const struct thread *thread, const siginfo_t *signal)
{
    const struct process *process = thread->process;
    const bool is_own = is_from_the_processor(signal);
    /* A signal from another process is that one's decision, and no crash of this one. */
    if (!is_crash_signal(signal->si_signo) ||
        (!is_own && signal->si_pid != process->pid &&
         signal->si_pid != procfs_status_number(thread->tid, "NStgid")))
        return NULL;
    const struct stack *stack = thread_stack(thread, BACKTRACE_DEPTH);
    const bool follows_first =
        process->fault_at &&
        (runs_in_a_handler(stack) || (!is_own && process->fault.si_signo == signal->si_signo));
    return follows_first ? NULL : stack;
}

/* A process that is not ours must not be held up unless it is dying. */
static bool wants_core(const struct thread *thread, const siginfo_t *signal, bool is_ours)
{
    if (is_ours)
        return new_fault_at(thread, signal) && thread->process->cores_taken++ < MOST_CORES;
    return is_crash_signal(signal->si_signo) &&
           procfs_signal_is_default(thread->tid, signal->si_signo) &&
           (thread->process->fault_at || new_fault_at(thread, signal));
}

void evidence_take_core(struct tracer *tracer, const struct trace_event *event,
                        const struct file_naming *naming, uint64_t limit)
{
    struct thread *thread = event->thread;
    struct process *process = thread->process;
    if (!wants_core(thread, &event->signal, naming != NULL))
        return;
    core_dump_close(&process->core);
    process->core = core_write(tracer, thread, &event->signal, limit);
    char path[PATH_MAX] = "";
    char name[PATH_MAX];
    procfs_link(thread->tid, "exe", path);
    file_name(naming ?: &(const struct file_naming){0}, path, name);
    snprintf(process->core.executable, sizeof process->core.executable, "%.255s", name);
}

int evidence_at_signal(struct thread *thread, const siginfo_t *signal, bool is_ours)
{
    struct process *process = thread->process;
    const int number = signal->si_signo;
    if (!is_crash_signal(number))
        return number;

    const struct stack *stack = new_fault_at(thread, signal);
    if (stack) {
        process->fault_at = stack;
        process->fault = *signal;
        process_program(process);
    }
    if (!is_ours || !host_collects_cores() || !procfs_signal_is_default(thread->tid, number))
        return number;
    process->killed_in_place_of = number;
    kill(process->pid, SIGKILL);
    return 0;
}

bool evidence_at_end(struct crash_list *crashes, const struct process *process, int *status)
{
    if (process->killed_in_place_of)
        *status = process->killed_in_place_of;
    if (!process->fault_at)
        return false;
    /* Sanitizers and Go catch the fault, print it, and exit with a status. */
    const bool crashed =
        WIFSIGNALED(*status) ? is_crash_signal(WTERMSIG(*status)) : WEXITSTATUS(*status) != 0;
    if (!crashed || crashes->count == CRASHES_KEPT)
        return crashed;
    struct crash crash = {
        .pid = process->pid,
        .signal = process->fault.si_signo,
        .survived = WIFEXITED(*status),
        .has_address =
            is_from_the_processor(&process->fault) && process->fault.si_code != SI_KERNEL,
        .address = (uintptr_t)process->fault.si_addr,
        .stack = process->fault_at,
    };
    memcpy(crash.program, process->program, sizeof crash.program);
    if (process->core.fd > 0 && process->cores_taken <= MOST_CORES) {
        crash.core = process->core;
        crash.core.fd = fcntl(process->core.fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    }
    ARRAY_PUSH(*crashes, crash);
    return true;
}

void evidence_of_threads(struct thread_list *out, struct tracer *tracer)
{
    /* Each thread that cannot be stopped costs a wait, and there may be hundreds. */
    const int64_t deadline = clock_now() + 5 * SECOND;
    for (EACH_THREAD(thread, tracer)) {
        if (out->count >= THREADS_KEPT || clock_now() >= deadline || !tracer_freeze(thread))
            continue;
        struct thread_position position = {.pid = thread->process->pid,
                                           .tid = thread->tid,
                                           .stack = thread_stack(thread, BACKTRACE_DEPTH)};
        snprintf(position.program, sizeof position.program, "%s", process_program(thread->process));
        ARRAY_PUSH(*out, position);
    }
}
