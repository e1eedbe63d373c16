/*
 * The attempts of a sweep in their order, which of them fall to one shard, and which are done. An
 * attempt is a target at one occurrence, and is known by its index.
 *
 * An attempt falls to a shard by its site and effect, never by its index. So where shards see a few
 * different sites, each of the others is still tried exactly once.
 */
#pragma once

#include "harness/base/shard.h"
#include "harness/sweep/plan/records.h"

struct plan_place {
    size_t target;
    int64_t offset, index;
};

/* Starts as zeros, but for `shard`. */
struct sweep_plan {
    struct shard shard;
    bool is_made, has_pairs, wants_pairs;
    target_list targets;
    counter_map series; /* a series is the attempts of one site and effect; how long each is */
    observation_list follow_ups;
    int64_t planned, single; /* of all shards; the rest are pairs */
    int64_t own, own_done;
    int64_t work, work_done, sent; /* with those that are only for pairs */
    ARRAY(uint64_t) done;          /* a bit for each index */
    struct plan_place next;
};

void auto_sweep_plan(struct sweep_plan *plan);
/* Learns from a record of the journal. */
void plan_take(struct sweep_plan *plan, const struct sweep_record *record);
bool plan_has_done(const struct sweep_plan *plan, int64_t index);
bool plan_is_finished(const struct sweep_plan *plan);
/* Once every single fault is done: the targets of the pairs. */
target_list plan_pairs(struct sweep_plan *plan);

/*
 * Gives the next attempt that is neither done nor handed out. Since the pairs follow from all
 * the single faults, a shard runs the others' too, only to see which sites they lead to.
 */
bool plan_next(struct sweep_plan *plan, struct attempt *out);

/*
 * `series` has those of shard 1, 2 and so on. Counts the attempts that some shard planned, and
 * those of them that fell to a shard which did not.
 */
void plans_compare(const counter_map *series, int64_t count, int64_t *planned, int64_t *dropped);
