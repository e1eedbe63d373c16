/* Turns what the agent counted into sites. */
#include "harness/probe/allocation/state.h"

#include "inject/fault/injector.h"

#include <errno.h>
#include <sys/param.h>

static const struct hazard allocating[] = {{CLASS_ALLOC, 0, ENOMEM, EVERYWHERE}, {0}};

/* A copy, since processes may still be running. */
struct origin_count {
    const struct origin *origin;
    uint64_t count, first, last, order;
    int step;
};

typedef ARRAY(struct origin_count) origin_counts;

static void add_copy(origin_counts *all, const struct origin *origin,
                     const struct agent_sightings *seen, int step)
{
    const struct origin_count copy = {origin,     seen->count, seen->first,
                                      seen->last, seen->order, step};
    if (copy.count > 0)
        ARRAY_PUSH(*all, copy);
}

static int compare_order(const void *left, const void *right)
{
    const struct origin_count *a = left, *b = right;
    return strcmp(a->origin->key.program, b->origin->key.program) ?: ORDER(a->order, b->order);
}

static struct site *find_or_add(struct site_log *log, const struct origin_count *counted)
{
    const struct origin *origin = counted->origin;
    const struct site_key key = {.stack = origin->key.stack,
                                 .number = -1 - (int)origin->key.allocator,
                                 .step = counted->step};
    struct site *site = site_log_at(log, &key);
    if (!site->call) {
        site->id = origin->site;
        site->call = xformat("fn/%s", allocator_name(origin->key.allocator));
        site->name = xstrdup("");
        site->program = xstrdup(origin->key.program);
        site->hazards = allocating;
    }
    return site;
}

void allocation_sites_gather(const struct origins *origins, struct site_log *log)
{
    const struct agent_counts *counts = &origins->shared->counts;
    const size_t records = MIN(counts->last_step_record, AGENT_STEP_RECORDS - 1U);
    origin_counts all = {0};
    for (size_t i = 0; i < origins->all.count; i++)
        add_copy(&all, origins->all.items[i], &counts->sightings[i], ANY_STEP);
    for (size_t i = 1; i <= records; i++) {
        const struct agent_step_record *record = &counts->step_records[i];
        const uint32_t index = record->index;
        if (index < origins->all.count)
            add_copy(&all, origins->all.items[index], &record->sightings, (int)(record->step - 1));
    }
    ARRAY_SORT(all, compare_order);

    for (EACH_ITEM(counted, all))
        find_or_add(log, counted)->count = 0;
    for (EACH_ITEM(counted, all)) {
        struct site *site = find_or_add(log, counted);
        const uint64_t first =
            site->count ? MIN(site->first.at_site, counted->first) : counted->first;
        const uint64_t last = MAX(site->last.at_site, counted->last);
        site->first = (struct occurrence){.at_site = first, .on_name = first};
        site->last = (struct occurrence){.at_site = last, .on_name = last};
        site->count += counted->count;
        site->in_scope = origins->shared->table.origins[counted->origin->index].in_scope;
    }
    free(all.items);
}
