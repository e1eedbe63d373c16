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
enum { STEP_SYNC_LANES = 9 };

/* A rare and harmless call. While `resting` is set, it gives the turn back to the tracer. */
enum { STEP_SYNC_REST_CALL = SYS_sched_rr_get_interval };
/* As its first argument: the `announced` step is next. */
enum { STEP_SYNC_ANNOUNCEMENT = -2 };

struct step_sync {
    _Atomic uint64_t progress;                /* rises whenever the runner gets further */
    _Atomic uint32_t words[STEP_SYNC_LANES];  /* 0, or (step + 1) << 1 | faulted */
    _Atomic int32_t threads[STEP_SYNC_LANES]; /* of the branches */
    _Atomic uint32_t announced;               /* a step, counting from 1; or 0 */
    _Atomic bool in_branches;
    _Atomic bool stop; /* asks the runner to clean up and end */
    _Atomic bool setting_up;
    _Atomic bool resting;
    _Atomic bool halted;      /* the system is about to be killed, and no step may end any more */
    _Atomic bool cleaning_up; /* so an interrupt has nothing left to ask for */
};

static inline void step_sync_progress(struct step_sync *step_sync)
{
    const uint64_t progress = atomic_load_explicit(&step_sync->progress, memory_order_relaxed);
    atomic_store_explicit(&step_sync->progress, progress + 1, memory_order_relaxed);
}

static inline void step_sync_open(struct step_sync *step_sync, int lane, int step)
{
    atomic_store_explicit(&step_sync->words[lane], (uint32_t)(step + 1) << 1, memory_order_release);
}

static inline bool step_sync_faulted(struct step_sync *step_sync, int lane)
{
    return atomic_load(&step_sync->words[lane]) & 1;
}

/* Returns whether a fault fired. */
static inline bool step_sync_close(struct step_sync *step_sync, int lane)
{
    return atomic_exchange(&step_sync->words[lane], 0) & 1;
}

void step_sync_close_all(struct step_sync *step_sync);
/* If the step is still open, keeps it from ever ending, and returns true. */
bool step_sync_halt(struct step_sync *step_sync, int step);
/* For the runner that follows a killed one. */
void step_sync_reopen(struct step_sync *step_sync);
/* In a runner, after step_sync_close. */
void step_sync_wait_while_halted(struct step_sync *step_sync);
/* In a runner: gives the turn to the tracer. */
void step_sync_rest(struct step_sync *step_sync);
/* The step that a thread works for. One that is no branch's works for the first that is open. */
int step_sync_step(struct step_sync *step_sync, int32_t thread);
/* Any other step in flight may share the harm, and is marked as faulted too. */
bool step_sync_claim(struct step_sync *step_sync, int step);
