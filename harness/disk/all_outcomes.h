/*
 * All the outcomes of a log: going through them where they are few, and estimating their number.
 * Whatever a cut can leave at one position, a cut at the next can leave too, unless a sync lies
 * between them. So only the positions before a sync, and the last, have to be looked at.
 */
#pragma once

#include "harness/disk/outcome.h"
#include "inject/base/random.h"

/* Those positions, and with `output_matters` the ones after which more is printed. */
void positions_before_syncs(const struct disk *disk, size_t first, bool output_matters,
                            index_list *out);
/* It counts outcomes, of which several can leave the same files. */
double outcomes_estimate(const struct disk *disk, const index_list *positions,
                         struct random *random);

/* The outcomes at one position. Starts as zeros but for `outcome.position`. */
struct outcome_walk {
    struct outcome outcome;
    index_list unsynced;
    uint64_t *choices; /* for each of them: 0 if it survives, or the number of its damage plus 1 */
};

/* Leaves the next in `outcome`. False after the last. */
bool outcome_walk_next(const struct disk *disk, struct outcome_walk *walk);
void auto_outcome_walk(struct outcome_walk *walk);
