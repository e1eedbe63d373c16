#include "harness/campaign/site_map.h"

#include "harness/finding/describe.h"

DEFINE_CODEC(site_counts, FIELD(site_counts, count), FIELD(site_counts, tried),
             FIELD(site_counts, missed));
DEFINE_CODEC(site_news, FIELD_AS(site_news, sites, MAP_OF(&site_entry_codec)),
             FIELD_AS(site_news, at_sites, MAP_OF(&site_counts_codec)));
static DEFINE_CODEC(site_map, FIELD_AS(site_map, all, &site_news_codec),
                    FIELD_AS(site_map, findings, MAP_OF(&key_set_codec)));

named_stack site_stack_of(const struct stack *stack, const char *boundary)
{
    /* Enough to tell the callers of a helper's helper apart. */
    enum { OWN_FRAMES = 4 };
    struct stack top = {.frames = stack ? stack->frames : NULL};
    for (size_t own = 0; stack && top.depth < stack->depth && own < OWN_FRAMES; top.depth++)
        own += top.frames[top.depth].module && !module_is_runtime(top.frames[top.depth].module);
    return named_stack_of(&top, boundary);
}

struct site_entry site_entry_of(const struct site *site, const char *boundary)
{
    return (struct site_entry){
        .id = xformat("%08x", site->id),
        .call = string_copy(site->call),
        .path = string_copy_unless_empty(site->name),
        .program = string_copy(site->program),
        .count = (int64_t)site->count,
        .stack = site_stack_of(site->key.stack, boundary),
    };
}

void site_news_describe(struct site_news *news, const char *key, struct site_entry entry)
{
    struct site_entry *place = MAP_AT(news->sites, key);
    auto_site_entry(place);
    *place = entry;
}

void site_news_count(struct site_news *news, const char *key, struct site_counts more)
{
    if (key)
        site_counts_sum(MAP_AT(news->at_sites, key), &more);
}

void auto_site_map(struct site_map *map)
{
    codec_release(&site_map_codec, map);
}

void site_map_add(struct site_map *map, const struct site_news *news)
{
    for (size_t i = 0; i < news->sites.keys.count; i++)
        if (!key_set_has(&map->all.sites.keys, news->sites.keys.items[i]))
            site_news_describe(&map->all, news->sites.keys.items[i],
                               site_entry_copy(&news->sites.values[i]));
    for (size_t i = 0; i < news->at_sites.keys.count; i++)
        site_news_count(&map->all, news->at_sites.keys.items[i], news->at_sites.values[i]);
}

void site_map_add_finding(struct site_map *map, const char *key, const char *finding_id)
{
    if (key && finding_id)
        key_set_add(MAP_AT(map->findings, key), finding_id);
}

static struct site_entry take_entry(struct site_map *map, const char *key)
{
    struct site_entry *held = MAP_AT(map->all.sites, key);
    struct site_entry site = *held;
    *held = (struct site_entry){0};
    const struct site_counts *counts = MAP_AT(map->all.at_sites, key);
    const struct key_set *ids = MAP_FIND(map->findings, key);
    for (size_t i = 0; ids && i < ids->count; i++)
        ARRAY_PUSH(site.findings, xstrdup(ids->items[i]));
    site.count = count_add(site.count, counts->count);
    site.tried = counts->tried;
    site.outcome = ids                  ? SITE_FAILED
                   : counts->tried > 0  ? SITE_HELD
                   : counts->missed > 0 ? SITE_MISSED
                                        : SITE_UNTRIED;
    return site;
}

/* By key, since workers and shards meet the sites in any order. */
void site_map_finish(struct site_map *map, struct result *result)
{
    const struct key_set *known = &map->all.sites.keys;
    AUTO(free) const char **keys = xcalloc(known->count + 1, sizeof *keys);
    for (size_t i = 0; i < known->count; i++)
        keys[i] = known->items[i];
    qsort(keys, known->count, sizeof *keys, compare_strings);
    auto_site_entries(&result->site_list);
    for (size_t i = 0; i < known->count; i++)
        ARRAY_PUSH(result->site_list, take_entry(map, keys[i]));
    result->has_site_list = true;
    auto_site_map(map);
}
