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

/* Draws a group, and then one of its members, in one pass: large groups are no likelier. */
struct group_draw {
    struct random *random;
    uint64_t salt, lowest, members;
};

static inline struct group_draw group_draw_begin(struct random *random)
{
    return (struct group_draw){random, random_next(random), UINT64_MAX, 0};
}

/* Whether this member replaces the choice so far. The group with the lowest salted hash wins. */
static inline bool group_draw_takes(struct group_draw *draw, uint64_t group)
{
    const uint64_t rank = random_stream(draw->salt, group).state;
    if (rank < draw->lowest)
        draw->lowest = rank, draw->members = 0;
    return rank == draw->lowest && random_below(draw->random, ++draw->members) == 0;
}
