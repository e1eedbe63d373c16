/* The tables of traced processes and threads. */
#include "inject/trace/threads.h"

#include "inject/base/file.h"
#include "inject/process/procfs.h"

#include <limits.h>
#include <stdio.h>

void threads_release_ended(struct tracer *tracer)
{
    if (tracer->ended) {
        address_space_free(tracer->ended->space);
        core_dump_close(&tracer->ended->core);
    }
    free(STEAL(tracer->ended));
}

struct process *tracer_process(const struct tracer *tracer, pid_t pid)
{
    struct process *process = NULL;
    HASH_FIND_INT(tracer->processes, &pid, process);
    return process;
}

struct thread *tracer_thread(const struct tracer *tracer, pid_t tid)
{
    struct thread *thread = NULL;
    HASH_FIND_INT(tracer->threads, &tid, thread);
    return thread;
}

const char *process_program(struct process *process)
{
    char path[PATH_MAX];
    if (!process->program[0] && procfs_link(process->pid, "exe", path))
        snprintf(process->program, sizeof process->program, "%.63s", path_base_name(path));
    return process->program;
}

const struct stack *thread_stack(const struct thread *thread, size_t depth)
{
    return stack_capture(thread->process->space, thread->tid, &thread->registers, depth);
}

uint64_t thread_blocked_signals(const struct thread *thread)
{
    uint64_t blocked = 0;
    ptrace(PTRACE_GETSIGMASK, thread->tid, sizeof blocked, &blocked);
    return blocked;
}

uint64_t thread_block_signals(const struct thread *thread, uint64_t blocked)
{
    const uint64_t before = thread_blocked_signals(thread);
    ptrace(PTRACE_SETSIGMASK, thread->tid, sizeof blocked, &blocked);
    return before;
}

struct thread *thread_add(struct tracer *tracer, pid_t tid, pid_t pid, pid_t parent_pid)
{
    struct process *process = tracer_process(tracer, pid);
    if (!process) {
        process = xcalloc(1, sizeof *process);
        struct process *parent = tracer_process(tracer, parent_pid);
        if (parent) {
            filterless_note_child(tracer, parent);
            memcpy(process->program, parent->program, sizeof process->program);
            memcpy(process->handlers, parent->handlers, sizeof process->handlers);
            process->edge_triggered = parent->edge_triggered;
            process->family = parent->family;
        }
        process->pid = pid;
        process->parent = parent_pid;
        process->space = address_space_new(tracer->unwinder);
        HASH_ADD_INT(tracer->processes, pid, process);
        tracer->processes_seen++;
    }
    struct thread *thread = xcalloc(1, sizeof *thread);
    *thread = (struct thread){.tid = tid, .process = process, .interrupted.call = -1};
    process->threads++;
    HASH_ADD_INT(tracer->threads, tid, thread);
    return thread;
}

bool thread_remove(struct tracer *tracer, struct thread *thread)
{
    struct process *process = thread->process;
    scheduler_forget(tracer, thread);
    HASH_DEL(tracer->threads, thread);
    free(thread);
    if (--process->threads > 0)
        return false;
    threads_release_ended(tracer);
    HASH_DEL(tracer->processes, process);
    tracer->ended = process;
    return true;
}

struct thread *thread_adopt(struct tracer *tracer, pid_t tid)
{
    struct task_identity identity = {.pid = tid};
    procfs_identity(tid, &identity);
    return thread_add(tracer, tid, identity.pid, identity.parent);
}
