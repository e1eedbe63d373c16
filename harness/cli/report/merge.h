/* The result of one campaign, from the journals of its shards. */
#pragma once

#include "harness/cli/report/result_inputs.h"

struct merged {
    json_t *result;
    json_t *unfinished; /* the numbers of those shards */
    bool only_cuts;
    int64_t time; /* of all shards together */
};

void auto_merged(struct merged *merged);
/* `parts` are in the order of their shards, and no two are the same. Adds to the problems. */
void merge_parts(struct finds *finds, const struct part *const *parts, size_t count,
                 struct merged *out);
