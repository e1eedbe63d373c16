/* One of several equal parts of a campaign, which know nothing of each other. */
#pragma once

#include <stdint.h>

enum { MOST_SHARDS = 100000 };

/* As in --shard K/N. A whole campaign is 1/1. */
struct shard {
    int64_t number, count;
};

/* Things are dealt out in turn. How many of the first `total` does the shard get? */
static inline uint64_t shard_size(struct shard shard, uint64_t total)
{
    return (total + (uint64_t)(shard.count - shard.number)) / (uint64_t)shard.count;
}

/* Which of them does it get at its `turn`? Both count from 0. */
static inline uint64_t shard_item(struct shard shard, uint64_t turn)
{
    return turn * (uint64_t)shard.count + (uint64_t)shard.number - 1;
}

static inline int64_t shard_owner(int64_t count, uint64_t item)
{
    return (int64_t)(item % (uint64_t)count) + 1;
}
