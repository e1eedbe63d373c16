/* Seeded delays, which bring about orders of events that would otherwise be rare. */
#pragma once

#include "inject/base/clock.h"
#include "inject/base/random.h"

/* Zeros give no delays. */
struct jitter {
    struct random random;
    int percent;
    int left; /* so that a run with many calls stays quick */
};

/* Some runs have no delays, since some races need full speed. Others have a few, or many. */
static inline struct jitter jitter_for(uint64_t seed, uint64_t stream)
{
    static const int percents[] = {0, 3, 15, 30, 50, 50};
    struct random of_the_run = {seed};
    const int percent = percents[random_below(&of_the_run, sizeof percents / sizeof *percents)];
    return (struct jitter){random_stream(seed, stream), percent, .left = 24};
}

static inline int64_t jitter_next(struct jitter *jitter)
{
    if (jitter->left == 0 || !random_percent(&jitter->random, jitter->percent))
        return 0;
    jitter->left--;
    /* From about a context switch to longer than most steps. */
    return (20 * MICROSECOND) << random_below(&jitter->random, 7);
}
