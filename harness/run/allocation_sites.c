#include "harness/run/allocation_sites.h"

#include "inject/fault/injector.h"

#include <errno.h>
#include <sys/param.h>

static const struct hazard allocating[] = {{CLASS_ALLOC, 0, ENOMEM, EVERYWHERE}, {0}};

/* A copy, since processes may still be running. */
struct sighted {
    const struct origin *origin;
    uint64_t count, first, last, order;
};

static int compare_sighted(const void *left, const void *right)
{
    const struct sighted *a = left, *b = right;
    const int by_program = strcmp(a->origin->key.program, b->origin->key.program);
    return by_program ? by_program : (a->order > b->order) - (a->order < b->order);
}

static struct site *find_or_add(struct site_log *log, const struct origin *origin)
{
    const struct site_key key = {
        .stack = origin->key.stack, .number = -1 - (int)origin->key.allocator, .step = ANY_STEP};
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
    AUTO(free) struct sighted *all = xcalloc(origins->all.count + 1, sizeof *all);
    size_t count = 0;
    for (size_t i = 0; i < origins->all.count; i++) {
        const struct agent_sightings *seen = &origins->shared->counts.sightings[i];
        if (seen->count > 0)
            all[count++] = (struct sighted){origins->all.items[i], seen->count, seen->first,
                                            seen->last, seen->order};
    }
    qsort(all, count, sizeof *all, compare_sighted);

    for (size_t i = 0; i < count; i++)
        find_or_add(log, all[i].origin)->count = 0;
    for (size_t i = 0; i < count; i++) {
        struct site *site = find_or_add(log, all[i].origin);
        const uint64_t first = site->count ? MIN(site->first.at_site, all[i].first) : all[i].first;
        const uint64_t last = MAX(site->last.at_site, all[i].last);
        site->first = (struct occurrence){.at_site = first, .on_name = first};
        site->last = (struct occurrence){.at_site = last, .on_name = last};
        site->count += all[i].count;
        site->in_scope = origins->shared->table.origins[all[i].origin->index].in_scope;
    }
}
