/*
 * How a runner and its tracer agree on which step is running, without waking each other. A fault
 * is claimed with a compare-and-swap, so it either lands inside a step that will know of it, or
 * does not happen.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum { NO_STEP = -2 };

struct gate {
    _Atomic uint64_t progress; /* rises whenever the runner gets further */
    _Atomic uint32_t word;     /* 0, or (step + 1) << 1 | faulted */
    _Atomic bool stop;         /* asks the runner to clean up and end */
    _Atomic bool setting_up;
    _Atomic bool cleaning_up; /* so an interrupt has nothing left to ask for */
};

static inline void gate_progress(struct gate *gate)
{
    const uint64_t progress = atomic_load_explicit(&gate->progress, memory_order_relaxed);
    atomic_store_explicit(&gate->progress, progress + 1, memory_order_relaxed);
}

static inline void gate_open(struct gate *gate, int step)
{
    atomic_store_explicit(&gate->word, (uint32_t)(step + 1) << 1, memory_order_release);
}

static inline bool gate_faulted(struct gate *gate)
{
    return atomic_load(&gate->word) & 1;
}

/* Returns whether a fault fired. */
static inline bool gate_close(struct gate *gate)
{
    return atomic_exchange(&gate->word, 0) & 1;
}

static inline int gate_step(struct gate *gate)
{
    const uint32_t word = atomic_load(&gate->word);
    return word ? (int)(word >> 1) - 1 : NO_STEP;
}

static inline bool gate_claim(struct gate *gate, int step)
{
    const uint32_t open = (uint32_t)(step + 1) << 1;
    uint32_t seen = open;
    return atomic_compare_exchange_strong(&gate->word, &seen, open | 1) || seen == (open | 1);
}
