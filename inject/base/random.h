/* A small seeded generator (SplitMix64). The same seed gives the same numbers everywhere. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct random {
    uint64_t state;
};

static inline uint64_t random_next(struct random *random)
{
    uint64_t z = random->state += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ (z >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94d049bb133111eb);
    return z ^ (z >> 31);
}

/* An independent stream for each `index`, so that work can be split among jobs in any way. */
static inline struct random random_stream(uint64_t seed, uint64_t index)
{
    struct random mixer = {seed};
    mixer.state = random_next(&mixer) ^ index;
    return (struct random){random_next(&mixer)};
}

/* From 0 to bound - 1. */
static inline uint64_t random_below(struct random *random, uint64_t bound)
{
    return (uint64_t)(((unsigned __int128)random_next(random) * bound) >> 64);
}

static inline bool random_percent(struct random *random, int percent)
{
    return (int)random_below(random, 100) < percent;
}
