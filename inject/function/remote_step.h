/*
 * Runs one stopped thread for a moment, between two events. Its signals wait, and the stops of
 * other threads are left for tracer_wait.
 */
#pragma once

#include "inject/trace/tracer.h"

enum remote_end {
    REMOTE_TRAPPED, /* after its step, or at a breakpoint instruction */
    REMOTE_FAULTED, /* the processor raised another signal */
    REMOTE_GIVEN_UP,
};

enum remote_extent {
    REMOTE_SINGLE_STEP,
    REMOTE_INSTRUCTION, /* a breakpoint instruction follows it */
    REMOTE_CALL,        /* is given up if it takes long */
};

struct remote_step {
    struct tracer *tracer;
    struct thread *thread;
    uint64_t mask, deferred; /* sets of signals; bit 0 is signal 1 */
    bool owes_a_stop;        /* it ran on from one that tracer_wait should have seen */
    siginfo_t signal;        /* that ended its last run */
};

struct remote_step remote_step_begin(struct tracer *tracer, struct thread *thread);
/* Runs it from `thread->registers`, and updates them. */
enum remote_end remote_step_run(struct remote_step *remote, enum remote_extent extent);
/* Also gives the thread `thread->registers`. */
void auto_remote_step(struct remote_step *remote);

/* Stops a thread that runs none but our own code, and reads its registers. */
bool thread_halt(struct thread *thread);
