/*
 * The one place that lets a traced thread run. A thread that an event names stays stopped until
 * tracer_resume, and after that for as long as it has a hold. Each reason for a hold is a bit, so
 * that those who hold one thread need not know of each other.
 */
#pragma once

#include "inject/trace/tracer.h"

enum hold {
    HOLD_DELAY = 1 << 0, /* see thread_delay; the scheduler lifts it */
    HOLD_TURN = 1 << 1,  /* its call has to wait for another thread's */
    HOLD_HALT = 1 << 2,  /* it is parked; see attach.h */
};

/* For a stopped thread. An exec lifts every hold, and a halt all but its own. */
void thread_hold(struct thread *thread, enum hold reason);
/* Holds a stopped thread for that long, on top of any delay that it has. 0 does nothing. */
void thread_delay(struct thread *thread, int64_t duration);

static inline bool thread_is_held(const struct thread *thread, enum hold reason)
{
    return thread->holds & reason;
}

/* The thread gets the signal, unless that is 0, once it runs. */
void tracer_resume(struct tracer *tracer, struct thread *thread, int signal);
/* After a run was broken off at an event, or its threads were frozen or parked. */
void tracer_resume_all(struct tracer *tracer);
/* A thread that has been resumed runs when its last hold is lifted. */
void tracer_lift_hold(struct tracer *tracer, struct thread *thread, enum hold reason);
/* Call this on a parked thread that was made to run, and halt again. */
void tracer_unpark(struct thread *thread);

enum run_until { UNTIL_STOP, UNTIL_CALL_BOUNDARY, UNTIL_NEXT_INSTRUCTION };

/* Runs it whatever its holds, for a caller that does not leave the next stop to tracer_wait. */
bool thread_run_alone(const struct thread *thread, enum run_until until, int signal);

/* ---- For inject/trace ---- */

/* Lifts the delays that are over, and has the next tick come when another is. */
void scheduler_wake(struct tracer *tracer);
/* Forgets a thread's holds, and that it was resumed. */
void scheduler_forget(struct tracer *tracer, struct thread *thread);
/* Lets go of a parked thread. False if it has been killed, and its end is still to be reported. */
bool thread_detach(struct thread *thread, int signal);
