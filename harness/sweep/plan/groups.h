/*
 * Which findings stand, and how many faults are like each. A worker confirms a suspect unless it
 * knows of an earlier one like it, and what it knows depends on timing, shards and restarts. This
 * gives what one worker would have found that tried everything in order.
 */
#pragma once

#include "harness/sweep/plan/records.h"

struct group {
    int64_t index;             /* of the attempt whose finding stands for it */
    struct observation *entry; /* that finding, among the confirmed ones */
    int64_t count;
    struct key_set sites;
};

/* By the id of the finding. */
typedef MAP(struct group) group_map;
DECLARE_CODEC_OF(group_map, group_map);

group_map groups_choose(const observation_list *confirmed, const similar_counts *similar);
/* What a later suspect must be, to count as like this entry.  */
const char *group_likeness(const struct observation *entry);
