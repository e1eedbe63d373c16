/* What the parts of the tracer share. For inject/trace alone. */
#pragma once

#include "inject/trace/scheduler.h"

#include <sys/ptrace.h>

enum {
    FOLLOWING_OPTIONS = PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK |
                        PTRACE_O_TRACEVFORK | PTRACE_O_TRACEEXEC
};

/* The signal of a stop at either end of a call. */
enum { CALL_STOP = SIGTRAP | 0x80 };

/* threads.c */

struct thread *thread_add(struct tracer *tracer, pid_t tid, pid_t pid, pid_t parent_pid);
/* For one that reports before its parent has. */
struct thread *thread_adopt(struct tracer *tracer, pid_t tid);
/* Returns whether that ended its process. */
bool thread_remove(struct tracer *tracer, struct thread *thread);

void threads_release_ended(struct tracer *tracer);

/* restarts.c */

/* At a signal or a stop. Returns whether it interrupted a call that may be restarted. */
bool restart_note_interruption(struct thread *thread);
void restart_await_decision(struct thread *thread);
void restart_note_decision(struct thread *thread);
/* At the entry of a call. */
bool restart_is_this_call(struct thread *thread);

/* filterless.c */

/* At a CALL_STOP. False if it is of no interest; otherwise it reads the registers. */
bool filterless_classify(struct tracer *tracer, struct thread *thread, enum trace_event_kind *kind);
bool filterless_stops_calls(const struct tracer *tracer, const struct process *process);
void filterless_note_child(const struct tracer *tracer, struct process *parent);
void filterless_before_running(const struct tracer *tracer, struct thread *thread);
/* As waitpid. */
pid_t filterless_wait(struct tracer *tracer, int *status);

/* attach.c */

/* At a PTRACE_EVENT_STOP, while halting. */
void halt_park(struct tracer *tracer, struct thread *thread);
bool halt_is_complete(const struct tracer *tracer, bool look_closely);
