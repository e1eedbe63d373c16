/* A set of numbers that mostly lie side by side, so that its size follows the gaps. */
#pragma once

#include "harness/base/codec.h"

struct range {
    uint64_t from, end; /* `end` is not in it */
};

/* Starts as zeros. In order, and no two touch. */
struct ranges {
    struct range *items;
    size_t count, capacity;
};

/* As [[from, end], ...]. What was read is in order only once it has been added to a set. */
DECLARE_CODEC(ranges);

void ranges_add(struct ranges *ranges, struct range range);
void ranges_add_all(struct ranges *ranges, const struct ranges *more);
/* The first stretch of `within` that is not in the set. It is empty, at the end, if none is. */
struct range ranges_gap(const struct ranges *ranges, struct range within);
