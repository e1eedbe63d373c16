/*
 * How a runner and its tracer agree on which step is running, without waking each other. A fault
 * is claimed with a compare-and-swap, so it either lands inside a step that will know of it, or
 * does not happen.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/syscall.h>

enum { NO_STEP = -2 };
/* Lane 0 is the runner's own, and each parallel branch has another. */
enum { GATE_LANES = 9 };

/* A rare and harmless call. While `resting` is set, it gives the turn back to the tracer. */
enum { GATE_REST_CALL = SYS_sched_rr_get_interval };
/* As its first argument: the `announced` step is next. */
enum { GATE_ANNOUNCEMENT = -2 };

struct gate {
    _Atomic uint64_t progress;           /* rises whenever the runner gets further */
    _Atomic uint32_t words[GATE_LANES];  /* 0, or (step + 1) << 1 | faulted */
    _Atomic int32_t threads[GATE_LANES]; /* of the branches */
    _Atomic uint32_t announced;          /* a step, counting from 1; or 0 */
    _Atomic bool in_branches;
    _Atomic bool stop; /* asks the runner to clean up and end */
    _Atomic bool setting_up;
    _Atomic bool resting;
    _Atomic bool halted;      /* the system is about to be killed, and no step may end any more */
    _Atomic bool cleaning_up; /* so an interrupt has nothing left to ask for */
};

static inline void gate_progress(struct gate *gate)
{
    const uint64_t progress = atomic_load_explicit(&gate->progress, memory_order_relaxed);
    atomic_store_explicit(&gate->progress, progress + 1, memory_order_relaxed);
}

static inline void gate_open(struct gate *gate, int lane, int step)
{
    atomic_store_explicit(&gate->words[lane], (uint32_t)(step + 1) << 1, memory_order_release);
}

static inline bool gate_faulted(struct gate *gate, int lane)
{
    return atomic_load(&gate->words[lane]) & 1;
}

/* Returns whether a fault fired. */
static inline bool gate_close(struct gate *gate, int lane)
{
    return atomic_exchange(&gate->words[lane], 0) & 1;
}

void gate_close_all(struct gate *gate);
/* If the step is still open, keeps it from ever ending, and returns true. */
bool gate_halt(struct gate *gate, int step);
/* For the runner that follows a killed one. */
void gate_reopen(struct gate *gate);
/* In a runner, after gate_close. */
void gate_wait_while_halted(struct gate *gate);
/* In a runner: gives the turn to the tracer. */
void gate_rest(struct gate *gate);
/* The step that a thread works for. One that is no branch's works for the first that is open. */
int gate_step(struct gate *gate, int32_t thread);
/* Any other step in flight may share the harm, and is marked as faulted too. */
bool gate_claim(struct gate *gate, int step);
