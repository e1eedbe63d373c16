/*
 * Runs one stopped thread for a moment, between two events. Its signals wait, and the stops of
 * other threads are left for tracer_wait.
 */
#pragma once

#include "inject/trace/tracer.h"

enum excursion_end {
    EXCURSION_TRAPPED, /* after its step, or at a breakpoint instruction */
    EXCURSION_FAULTED, /* the processor raised another signal */
    EXCURSION_GIVEN_UP,
};

enum excursion_leg {
    LEG_SINGLE_STEP,
    LEG_INSTRUCTION, /* a breakpoint instruction follows it */
    LEG_CALL,        /* is given up if it takes long */
};

struct excursion {
    struct tracer *tracer;
    struct thread *thread;
    uint64_t mask, deferred; /* sets of signals; bit 0 is signal 1 */
    bool owes_a_stop;        /* it ran on from one that tracer_wait should have seen */
    siginfo_t signal;        /* that ended the last leg */
};

struct excursion excursion_begin(struct tracer *tracer, struct thread *thread);
/* Runs it from `thread->registers`, and updates them. */
enum excursion_end excursion_go(struct excursion *excursion, enum excursion_leg leg);
/* Also gives the thread `thread->registers`. */
void auto_excursion(struct excursion *excursion);

/* Stops a thread that runs none but our own code, and reads its registers. */
bool thread_halt(struct thread *thread);
