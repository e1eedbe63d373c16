#include "harness/sweep/plan/plan.h"

#include "harness/base/sort.h"
#include "harness/sweep/plan/targets.h"

#include <inttypes.h>
#include <sys/param.h>

/* No journal can make us spend more memory than a bit for each of these. */
static const int64_t most_attempts = INT64_C(1) << 30;

void auto_sweep_plan(struct sweep_plan *plan)
{
    auto_target_list(&plan->targets);
    auto_counter_map(&plan->series);
    auto_observation_list(&plan->follow_ups);
    free(plan->done.items);
    *plan = (struct sweep_plan){0};
}

static int64_t size_of(const struct target *target)
{
    const uint64_t span = (uint64_t)target->to - (uint64_t)target->from;
    return (int64_t)MIN(span, (uint64_t)most_attempts) + 1;
}

/* Without its path and occurrence, which are the first to differ between machines and runs. */
static uint64_t hash_fault(uint64_t hash, const struct fault_spec *fault)
{
    if (!fault->subject)
        return hash;
    struct fault_spec bare = *fault;
    bare.path = NULL;
    bare.when = (struct occurrences){1, 1, 1};
    AUTO(free) char *written = fault_spec_format(&bare);
    return hash_text(hash, written);
}

static uint64_t first_turn(const char *name)
{
    return hash_text(0, name) >> 32;
}

/* The attempts at one site and effect have turns in a row, and turns go round the shards. */
static uint64_t take_turns(struct sweep_plan *plan, const struct target *target)
{
    if (plan->shard.count == 1)
        return 0;
    uint64_t hash = (uint64_t)target->then_cuts;
    hash = hash_fault(hash, &target->after);
    hash = hash_fault(hash, &target->fault);
    AUTO(free) char *name = xformat("%" PRIx64, hash);
    const uint64_t turn = first_turn(name) + (uint64_t)counters_get(&plan->series, name);
    counters_add(&plan->series, name, size_of(target));
    return turn;
}

static int64_t share_of(struct shard shard, uint64_t turn, int64_t count)
{
    return (int64_t)(shard_size(shard, turn + (uint64_t)count) - shard_size(shard, turn));
}

static bool leads_to_pairs(const struct sweep_plan *plan, const struct target *target)
{
    return plan->wants_pairs && target->fault.subject && !target->after.subject &&
           !target->then_cuts;
}

static void add_targets(struct sweep_plan *plan, const target_list *targets)
{
    for (EACH_ITEM(given, *targets)) {
        struct target target = target_copy(given);
        target.turn = (int64_t)take_turns(plan, &target);
        const int64_t own = share_of(plan->shard, (uint64_t)target.turn, size_of(&target));
        ARRAY_PUSH(plan->targets, target);
        plan->planned += size_of(&target);
        plan->own += own;
        plan->work += leads_to_pairs(plan, &target) ? size_of(&target) : own;
    }
}

bool plan_has_done(const struct sweep_plan *plan, int64_t index)
{
    const uint64_t word = (uint64_t)index / 64;
    return word < plan->done.count && plan->done.items[word] >> (index % 64) & 1;
}

static int64_t mark_done(struct sweep_plan *plan, const number_list *indices)
{
    int64_t marked = 0;
    for (size_t i = 0; i < indices->count; i++) {
        const int64_t index = indices->items[i];
        if (index < 0 || index >= MIN(plan->planned, most_attempts) || plan_has_done(plan, index))
            continue;
        while (plan->done.count <= (size_t)index / 64)
            ARRAY_PUSH(plan->done, 0);
        plan->done.items[index / 64] |= UINT64_C(1) << (index % 64);
        marked++;
    }
    plan->work_done += marked;
    return marked;
}

void plan_take(struct sweep_plan *plan, const struct sweep_record *record)
{
    if (record->has_targets && !plan->is_made) {
        plan->is_made = true;
        plan->wants_pairs = record->wants_pairs;
        add_targets(plan, &record->targets);
        plan->single = plan->planned;
    }
    if (record->has_pairs && !plan->has_pairs) {
        plan->has_pairs = true;
        add_targets(plan, &record->pairs);
        auto_observation_list(&plan->follow_ups);
    }
    plan->own_done += mark_done(plan, &record->done);
    mark_done(plan, &record->done_for_pairs);
    observation_list_sum(&plan->follow_ups, &record->seen.follow_ups);
}

bool plan_is_finished(const struct sweep_plan *plan)
{
    return plan->is_made && plan->work_done >= plan->work && plan->has_pairs >= plan->wants_pairs;
}

/* A site of recovery is tried once for each call, error and file that leads there. */
target_list plan_pairs(struct sweep_plan *plan)
{
    ARRAY_SORT_BY(plan->follow_ups, index);
    target_list pairs = {0};
    AUTO(key_set) struct key_set seen = {0};
    for (EACH_ITEM(first, plan->follow_ups)) {
        for (EACH_ITEM(target, first->targets)) {
            const struct fault_spec spec = target_fault(target, target->from, false);
            AUTO(free) char *fault = spec.subject ? fault_spec_format(&spec) : NULL;
            AUTO(free) char *key = xformat("%s %s", first->cause ?: "", fault ?: "");
            if (key_set_add(&seen, key))
                ARRAY_PUSH(pairs, target_copy(target));
        }
    }
    ARRAY_SORT_BY(pairs, distance);
    return pairs;
}

bool plan_next(struct sweep_plan *plan, struct attempt *out)
{
    while (plan->next.target < plan->targets.count) {
        const struct plan_place place = plan->next;
        const struct target *target = &plan->targets.items[place.target];
        plan->next.index++;
        if (++plan->next.offset == size_of(target))
            plan->next.target++, plan->next.offset = 0;
        const uint64_t turn = (uint64_t)target->turn + (uint64_t)place.offset;
        const bool is_own = shard_owner(plan->shard.count, turn) == plan->shard.number;
        if (!is_own && !leads_to_pairs(plan, target))
            continue;
        plan->sent++;
        if (plan_has_done(plan, place.index))
            continue;
        *out = (struct attempt){.index = place.index,
                                .target = target_copy(target),
                                .when = count_add(target->from, place.offset),
                                .only_for_pairs = !is_own};
        return true;
    }
    return false;
}

void plans_compare(const counter_map *series, int64_t count, int64_t *planned, int64_t *dropped)
{
    AUTO(counter_map) counter_map largest = {0};
    *planned = *dropped = 0;
    for (int64_t shard = 0; shard < count; shard++) {
        for (size_t i = 0; i < series[shard].keys.count; i++) {
            const char *name = series[shard].keys.items[i];
            int64_t *most = MAP_AT(largest, name);
            *most = MAX(*most, series[shard].values[i]);
            *dropped -= share_of((struct shard){shard + 1, count}, first_turn(name),
                                 series[shard].values[i]);
        }
    }
    for (EACH_VALUE(most, largest))
        *planned += *most;
    *dropped += *planned;
}
