#include "harness/sweep/plan.h"

#include "harness/sweep/targets.h"

#include <inttypes.h>
#include <sys/param.h>

/* No journal can make us spend more memory than a bit for each of these. */
static const int64_t most_attempts = INT64_C(1) << 30;

void plan_init(struct sweep_plan *plan, struct shard shard)
{
    *plan = (struct sweep_plan){shard, .targets = json_array(), .lots = json_object(),
                                .follow_ups = json_array()};
}

void auto_sweep_plan(struct sweep_plan *plan)
{
    json_decref(plan->targets);
    json_decref(plan->lots);
    json_decref(plan->follow_ups);
    free(plan->done.items);
    *plan = (struct sweep_plan){0};
}

static int64_t size_of(const json_t *target)
{
    const uint64_t span =
        (uint64_t)json_int_at(target, "to") - (uint64_t)json_int_at(target, "from");
    return (int64_t)MIN(span, (uint64_t)most_attempts) + 1;
}

/* Without its path and occurrence, which are the first to differ between machines and runs. */
static uint64_t hash_fault(uint64_t hash, const json_t *fault)
{
    AUTO(text) struct text text = {0};
    AUTO(fault_spec) struct fault_spec spec = {0};
    if (!json_read_exact(fault, &text) || fault_spec_parse(text.bytes, &spec, NULL) < 0)
        return hash;
    struct fault_spec bare = spec;
    bare.path = NULL;
    bare.when = (struct occurrences){1, 1, 1};
    AUTO(free) char *written = fault_spec_format(&bare);
    return hash_text(hash, written);
}

static uint64_t first_ticket(const char *lot)
{
    return hash_text(0, lot) >> 32;
}

/* The attempts of one lot get tickets in a row, and tickets are dealt out to the shards in turn. */
static uint64_t draw_tickets(struct sweep_plan *plan, const json_t *target)
{
    if (plan->shard.count == 1)
        return 0;
    uint64_t hash = (uint64_t)json_int_at(target, "then_cuts");
    hash = hash_fault(hash, json_object_get(target, "after"));
    hash = hash_fault(hash, json_object_get(target, "fault"));
    AUTO(free) char *lot = xformat("%" PRIx64, hash);
    const uint64_t ticket = first_ticket(lot) + (uint64_t)json_int_at(plan->lots, lot);
    json_count(plan->lots, lot, size_of(target));
    return ticket;
}

static int64_t share_of(struct shard shard, uint64_t ticket, int64_t count)
{
    return (int64_t)(shard_size(shard, ticket + (uint64_t)count) - shard_size(shard, ticket));
}

static bool leads_to_pairs(const struct sweep_plan *plan, const json_t *target)
{
    return plan->wants_pairs && json_object_get(target, "fault") &&
           !json_object_get(target, "after") && !json_int_at(target, "then_cuts");
}

static void add_targets(struct sweep_plan *plan, const json_t *targets)
{
    size_t i = 0;
    json_t *target = NULL;
    json_array_foreach(targets, i, target) {
        const uint64_t ticket = draw_tickets(plan, target);
        const int64_t own = share_of(plan->shard, ticket, size_of(target));
        if (ticket)
            json_set_int(target, "ticket", (int64_t)ticket);
        json_array_append(plan->targets, target);
        plan->planned += size_of(target);
        plan->own += own;
        plan->work += leads_to_pairs(plan, target) ? size_of(target) : own;
    }
}

bool plan_has_done(const struct sweep_plan *plan, int64_t index)
{
    const uint64_t word = (uint64_t)index / 64;
    return word < plan->done.count && plan->done.items[word] >> (index % 64) & 1;
}

static int64_t mark_done(struct sweep_plan *plan, const json_t *indices)
{
    int64_t marked = 0;
    for (size_t i = 0; i < json_array_size(indices); i++) {
        const int64_t index = json_integer_value(json_array_get(indices, i));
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

void plan_take(struct sweep_plan *plan, const json_t *record)
{
    if (json_object_get(record, "targets") && !plan->is_made) {
        plan->is_made = true;
        plan->wants_pairs = json_true_at(record, "wants_pairs");
        add_targets(plan, json_object_get(record, "targets"));
        plan->single = plan->planned;
    }
    if (json_object_get(record, "pairs") && !plan->has_pairs) {
        plan->has_pairs = true;
        add_targets(plan, json_object_get(record, "pairs"));
        json_array_clear(plan->follow_ups);
    }
    plan->own_done += mark_done(plan, json_object_get(record, "done"));
    mark_done(plan, json_object_get(record, "scouted"));
    json_array_extend(plan->follow_ups, json_object_get(record, "follow_ups"));
}

bool plan_is_finished(const struct sweep_plan *plan)
{
    return plan->is_made && plan->work_done >= plan->work && plan->has_pairs >= plan->wants_pairs;
}

/* A site of recovery is tried once for each call, error and file that leads there. */
json_t *plan_pairs(const struct sweep_plan *plan)
{
    targets_sort(plan->follow_ups, "index");
    json_t *pairs = json_array();
    AUTO(json) json_t *seen = json_object();
    for (size_t i = 0; i < json_array_size(plan->follow_ups); i++) {
        const json_t *first = json_array_get(plan->follow_ups, i);
        size_t j = 0;
        json_t *target = NULL;
        json_array_foreach(json_object_get(first, "targets"), j, target) {
            AUTO(free) char *fault = target_fault(target, json_int_at(target, "from"), false);
            AUTO(json) json_t *key = json_textf("%s %s", json_string_at(first, "cause"), fault);
            if (!json_object_get(seen, json_string_value(key)))
                json_array_append(pairs, target);
            json_object_set_new(seen, json_string_value(key), json_true());
        }
    }
    targets_sort(pairs, "distance");
    return pairs;
}

json_t *plan_next(struct sweep_plan *plan)
{
    while (plan->next.target < json_array_size(plan->targets)) {
        const struct plan_place place = plan->next;
        json_t *target = json_array_get(plan->targets, place.target);
        plan->next.index++;
        if (++plan->next.offset == size_of(target))
            plan->next.target++, plan->next.offset = 0;
        const uint64_t ticket = (uint64_t)json_int_at(target, "ticket") + (uint64_t)place.offset;
        const bool is_own = shard_owner(plan->shard.count, ticket) == plan->shard.number;
        if (!is_own && !leads_to_pairs(plan, target))
            continue;
        const json_int_t when = count_add(json_int_at(target, "from"), place.offset);
        plan->sent++;
        if (!plan_has_done(plan, place.index))
            return json_pack("{s:I,s:O,s:I,s:b}", "index", (json_int_t)place.index, "target",
                             target, "when", when, "scout", !is_own);
    }
    return NULL;
}

void plans_compare(const json_t *lots, int64_t *planned, int64_t *dropped)
{
    AUTO(json) json_t *largest = json_object();
    const int64_t count = (int64_t)json_array_size(lots);
    const char *lot = NULL;
    json_t *size = NULL;
    *planned = *dropped = 0;
    for (int64_t i = 0; i < count; i++) {
        json_object_foreach(json_array_get(lots, (size_t)i), lot, size) {
            if (json_integer_value(size) > json_int_at(largest, lot))
                json_object_set(largest, lot, size);
            *dropped -=
                share_of((struct shard){i + 1, count}, first_ticket(lot), json_integer_value(size));
        }
    }
    json_object_foreach(largest, lot, size)
        *planned += json_integer_value(size);
    *dropped += *planned;
}
