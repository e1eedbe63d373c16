/* Leaves a process to a debugger. The tracer is filterless, and halted; see attach.h. */
#pragma once

#include "inject/trace/tracer.h"

/* Takes a parked thread on by single instructions, to `frame` or, without one, to `address`. */
void thread_step_to(struct thread *thread, uint64_t address, const struct frame *frame);

/*
 * Lets go of a parked thread's process, which then is as after SIGSTOP, with no instruction run.
 * Yama lets our descendants attach to it. The tracer lists it until tracer_forget.
 */
void tracer_leave_stopped(struct tracer *tracer, struct thread *chosen);
void tracer_forget(struct tracer *tracer, pid_t pid);
