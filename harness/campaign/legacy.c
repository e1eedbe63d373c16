#include "harness/campaign/site_map.h"

json_t *site_describe_place(const struct stack *stack, const char *boundary)
{
    AUTO(named_stack) named_stack typed = site_stack_of(stack, boundary);
    return named_stack_to_json(&typed);
}

json_t *site_describe(const struct site *site, const char *boundary)
{
    AUTO(site_entry) struct site_entry typed = site_entry_of(site, boundary);
    return site_entry_to_json(&typed);
}

void site_count(json_t *message, const char *key, const char *what, int64_t more)
{
    if (key)
        json_count(json_object_in(json_object_in(message, "at_sites"), key), what, more);
}

void legacy_site_map_add(struct site_map *map, const json_t *message)
{
    AUTO(site_news) struct site_news news = site_news_from_json(message);
    site_map_add(map, &news);
}

void site_map_export(const struct site_map *map, json_t *message)
{
    json_object_update_new(message, site_news_to_json(&map->all));
}

void legacy_site_map_finish(struct site_map *map, json_t *report)
{
    AUTO(result) struct result result = {0};
    site_map_finish(map, &result);
    json_object_set_new(report, "site_list", site_entries_to_json(&result.site_list));
}
