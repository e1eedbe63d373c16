/* Which journals belong to one campaign, and which of its shards are missing or there twice. */
#pragma once

#include "harness/cli/report/result_inputs.h"
#include "harness/report/result.h"

struct shard_group {
    ARRAY(struct shard_journal *) parts; /* once checked: one for each shard, in order */
};

typedef ARRAY(struct shard_group) shard_groups;

void auto_shard_groups(shard_groups *groups);
/* Whole campaigns can be reported together. Shards admit nothing else: the others are problems. */
void shard_groups_form(struct result_inputs *inputs, shard_groups *out);
/* Leaves one journal for each shard that is there, and adds the rest to the problems. */
struct shard_summary shard_group_check(struct result_inputs *inputs, struct shard_group *group);

/* Fills `result`, which is zeros, and adds to the problems. Returns the time of all shards. */
int64_t merge_shards(struct result_inputs *inputs, struct shard_group *group, struct result *result,
                     bool *only_cuts);
