#include "harness/sweep/plan/groups.h"

#include "harness/base/map_values.h"
#include "harness/base/sort.h"

static DEFINE_CODEC(group, FIELD(group, index), FIELD(group, count), FIELD(group, sites));
const struct codec group_map_codec = {CODEC_MAP, sizeof(group_map), .item = &group_codec};

struct choice {
    group_map groups;
    counter_map known; /* the place of the group for each likeness, from 1 */
};

const char *group_likeness(const struct observation *entry)
{
    return entry->look ?: entry->finding.id;
}

/* Returns its group's place, from 1. */
static int64_t admit(struct choice *choice, struct observation *entry)
{
    const size_t at = key_set_find(&choice->groups.keys, entry->finding.id);
    if (at == choice->groups.keys.count)
        *MAP_AT(choice->groups, entry->finding.id) = (struct group){entry->index, .entry = entry};
    return *MAP_AT(choice->known, group_likeness(entry)) = (int64_t)at + 1;
}

static void credit(struct group *group, const char *site, int64_t count)
{
    group->count = count_add(group->count, count);
    if (site)
        key_set_add(&group->sites, site);
}

group_map groups_choose(const observation_list *confirmed, const similar_counts *similar)
{
    struct choice choice = {0};
    MAP(struct observation *) passed_over = {0};
    ARRAY(struct group) in_order = {0};
    for (EACH_ITEM(entry, *confirmed))
        ARRAY_PUSH(in_order, (struct group){entry->index, .entry = entry});
    ARRAY_SORT_BY(in_order, index);
    for (EACH_ITEM(next, in_order)) {
        struct observation *entry = next->entry;
        int64_t group = counters_get(&choice.known, entry->suspected);
        if (group && !key_set_has(&passed_over.keys, group_likeness(entry)))
            *MAP_AT(passed_over, group_likeness(entry)) = entry;
        group = group ?: admit(&choice, entry);
        credit(&choice.groups.values[group - 1], entry->site, 1);
    }
    for (size_t i = 0; i < similar->keys.count; i++) {
        const counter_map *sites = &similar->values[i];
        struct observation **stand_in = MAP_FIND(passed_over, similar->keys.items[i]);
        int64_t group = counters_get(&choice.known, similar->keys.items[i]);
        /* These were let off for the sake of that entry, so it has to stand for them. */
        if (!group && stand_in)
            group = admit(&choice, *stand_in);
        for (size_t j = 0; group && j < sites->keys.count; j++)
            credit(&choice.groups.values[group - 1], sites->keys.items[j], sites->values[j]);
    }
    free(in_order.items);
    MAP_FREE(passed_over);
    auto_counter_map(&choice.known);
    return choice.groups;
}
