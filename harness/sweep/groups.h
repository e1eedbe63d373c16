/*
 * Which findings stand, and how many faults are like each. A worker confirms a suspect unless it
 * knows of an earlier one like it, and what it knows depends on timing, shards and restarts. This
 * gives what one worker would have found that tried everything in order.
 */
#pragma once

#include "harness/base/json.h"

/*
 * `confirmed` lists {"index", "suspected", "site", "finding", "look"?}, and is sorted here.
 * `similar` counts the suspects that were not looked into, by what was suspected and then by site.
 * Returns {"entry", "count", "sites"} by the id of each finding that stands.
 */
json_t *groups_choose(json_t *confirmed, json_t *similar);
/* What a later suspect must be, to count as like this entry. NULL if the entry is malformed. */
const char *group_likeness(const json_t *entry);
