/* A set of numbers that mostly lie side by side, so that its size follows the gaps. */
#pragma once

#include "harness/base/json.h"

struct range {
    uint64_t from, end; /* `end` is not in it */
};

/* Starts as zeros. In order, and no two touch. */
struct ranges {
    struct range *items;
    size_t count, capacity;
};

void auto_ranges(struct ranges *ranges);
void ranges_add(struct ranges *ranges, struct range range);
/* The first stretch of `within` that is not in the set. It is empty, at the end, if none is. */
struct range ranges_gap(const struct ranges *ranges, struct range within);

/* [[from, end], ...] */
json_t *ranges_to_json(const struct ranges *ranges);
void ranges_add_json(struct ranges *ranges, const json_t *list);
