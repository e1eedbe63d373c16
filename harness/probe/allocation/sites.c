#include "harness/probe/allocation/sites.h"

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

static bool copy(const struct origin *origin, const struct agent_sightings *seen, int step,
                 struct origin_count *out)
{
    *out = (struct origin_count){origin, seen->count, seen->first, seen->last, seen->order, step};
    return out->count > 0;
}

static int compare_order(const void *left, const void *right)
{
    const struct origin_count *a = left, *b = right;
    const int by_program = strcmp(a->origin->key.program, b->origin->key.program);
    return by_program ? by_program : (a->order > b->order) - (a->order < b->order);
}

static struct site *find_or_add(struct site_log *log, const struct origin_count *counted)
{
    const struct origin *origin = counted->origin;
    const struct site_key key = {.stack = origin->key.stack,
                                 .number = -1 - (int)origin->key.allocator,
                                 .step = counted->step};
    struct site *site = NULL;
    HASH_FIND(hh, log->sites, &key, sizeof key, site);
    if (site)
        return site;
    site = xmalloc(sizeof *site);
    *site = (struct site){
        .key = key,
        .id = origin->site,
        .call = xformat("fn/%s", allocator_name(origin->key.allocator)),
        .name = xstrdup(""),
        .program = xstrdup(origin->key.program),
        .hazards = allocating,
    };
    HASH_ADD(hh, log->sites, key, sizeof key, site);
    return site;
}

void allocation_sites_gather(const struct origins *origins, struct site_log *log)
{
    const struct agent_counts *counts = &origins->shared->counts;
    const size_t records = MIN(counts->last_step_record, AGENT_STEP_RECORDS - 1U);
    AUTO(free) struct origin_count *all = xcalloc(origins->all.count + records + 1, sizeof *all);
    size_t count = 0;
    for (size_t i = 0; i < origins->all.count; i++)
        count += copy(origins->all.items[i], &counts->sightings[i], ANY_STEP, &all[count]);
    for (size_t i = 1; i <= records; i++) {
        const struct agent_step_record *record = &counts->step_records[i];
        const uint32_t index = record->index;
        if (index < origins->all.count)
            count += copy(origins->all.items[index], &record->sightings, (int)(record->step - 1),
                          &all[count]);
    }
    qsort(all, count, sizeof *all, compare_order);

    for (size_t i = 0; i < count; i++)
        find_or_add(log, &all[i])->count = 0;
    for (size_t i = 0; i < count; i++) {
        struct site *site = find_or_add(log, &all[i]);
        const uint64_t first = site->count ? MIN(site->first.at_site, all[i].first) : all[i].first;
        const uint64_t last = MAX(site->last.at_site, all[i].last);
        site->first = (struct occurrence){.at_site = first, .on_name = first};
        site->last = (struct occurrence){.at_site = last, .on_name = last};
        site->count += all[i].count;
        site->in_scope = origins->shared->table.origins[all[i].origin->index].in_scope;
    }
}
