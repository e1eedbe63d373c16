#include "harness/sweep/plan/groups.h"

#include "harness/base/map_values.h"
#include "harness/base/sort.h"

static DEFINE_CODEC(group, FIELD(group, index), FIELD(group, count), FIELD(group, sites));
const struct codec group_map_codec = {CODEC_MAP, sizeof(group_map), .item = &group_codec};

struct choice {
    group_map groups;
    MAP(const char *) known; /* the id of the group for each likeness */
};

const char *group_likeness(const struct observation *entry)
{
    return entry->look ?: entry->finding.id;
}

static void admit(struct choice *choice, struct observation *entry)
{
    struct group *group = MAP_AT(choice->groups, entry->finding.id);
    if (!group->entry)
        *group = (struct group){entry->index, .entry = entry};
    *MAP_AT(choice->known, group_likeness(entry)) = entry->finding.id;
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
        const char *const *id = MAP_FIND(choice.known, entry->suspected);
        if (!id)
            admit(&choice, entry);
        else if (!key_set_has(&passed_over.keys, group_likeness(entry)))
            *MAP_AT(passed_over, group_likeness(entry)) = entry;
        credit(MAP_AT(choice.groups, id ? *id : entry->finding.id), entry->site, 1);
    }
    for (size_t i = 0; i < similar->keys.count; i++) {
        const counter_map *sites = &similar->values[i];
        const char *likeness = similar->keys.items[i];
        struct observation **stand_in = MAP_FIND(passed_over, likeness);
        /* These were let off for the sake of that entry, so it has to stand for them. */
        if (stand_in && !key_set_has(&choice.known.keys, likeness))
            admit(&choice, *stand_in);
        const char *const *id = MAP_FIND(choice.known, likeness);
        for (size_t j = 0; id && j < sites->keys.count; j++)
            credit(MAP_AT(choice.groups, *id), sites->keys.items[j], sites->values[j]);
    }
    free(in_order.items);
    MAP_FREE(passed_over);
    MAP_FREE(choice.known);
    return choice.groups;
}
