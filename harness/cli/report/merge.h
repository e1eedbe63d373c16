/* The result of one campaign, from the journals of its shards. */
#pragma once

#include "harness/cli/report/shard_groups.h"

struct merged {
    struct result result;
    bool only_cuts;
    int64_t time; /* of all shards together */
};

/* `out` is zeros. Adds to the problems. */
void merge_shards(struct result_inputs *inputs, struct shard_group *group, struct merged *out);
