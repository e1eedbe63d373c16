/* What a crash or a hang leaves to look at, taken while the processes still exist. */
#pragma once

#include "inject/fault/call.h"

/* More would only repeat these, and each costs a stack, or a core. */
enum { CRASHES_KEPT = 16, THREADS_KEPT = 64 };

struct crash {
    pid_t pid;
    char program[64];
    int signal;
    bool survived; /* it handled the signal, and then exited with a failure */
    bool has_address;
    uint64_t address;
    const struct stack *stack;
    struct core_dump core;
};

struct crash_list {
    struct crash *items;
    size_t count, capacity;
};

struct thread_position {
    pid_t pid, tid;
    char program[64];
    const struct stack *stack;
};

struct thread_list {
    struct thread_position *items;
    size_t count, capacity;
};

/* Before evidence_at_signal. `naming` is NULL for a process that is not ours. */
void evidence_take_core(struct tracer *tracer, const struct trace_event *event,
                        const struct file_naming *naming, uint64_t limit);
/* Returns the signal to deliver. Only a process that `is_ours` is kept from dumping core. */
int evidence_at_signal(struct thread *thread, const siginfo_t *signal, bool is_ours);
/* Returns whether the process crashed. `status` becomes what it would have been without us. */
bool evidence_at_end(struct crash_list *crashes, const struct process *process, int *status);
/* Leaves the threads stopped. */
void evidence_of_threads(struct thread_list *out, struct tracer *tracer);
