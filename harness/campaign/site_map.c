#include "harness/campaign/site_map.h"

#include "harness/finding/describe.h"

#include <inttypes.h>
#include <string.h>

json_t *site_describe_place(const struct stack *stack, const char *boundary)
{
    enum { OWN_FRAMES = 4 };
    struct stack top = {.frames = stack ? stack->frames : NULL};
    for (size_t own = 0; stack && top.depth < stack->depth && own < OWN_FRAMES; top.depth++)
        own += top.frames[top.depth].module && !module_is_runtime(top.frames[top.depth].module);
    return describe_stack(&top, boundary);
}

json_t *site_describe(const struct site *site, const char *boundary)
{
    return json_pack("{s:o,s:o,s:o,s:o,s:I,s:o}", "id", json_textf("%08x", site->id), "call",
                     json_text(site->call), "path", json_text(site->name[0] ? site->name : NULL),
                     "program", json_text(site->program), "count", (json_int_t)site->count, "stack",
                     site_describe_place(site->key.stack, boundary));
}

void site_count(json_t *message, const char *key, const char *what, int64_t more)
{
    if (key)
        json_count(json_object_in(json_object_in(message, "at_sites"), key), what, more);
}

void auto_site_map(struct site_map *map)
{
    json_decref(map->sites);
    json_decref(map->counts);
    json_decref(map->findings);
    json_decref(map->frames);
    *map = (struct site_map){0};
}

static void prepare(struct site_map *map)
{
    if (!map->sites)
        *map = (struct site_map){json_object(), json_object(), json_object(), json_object()};
}

static void share_frames(struct site_map *map, json_t *stack)
{
    size_t i = 0;
    json_t *frame = NULL;
    json_array_foreach(stack, i, frame) {
        AUTO(free)
        char *key = xformat("%s %" PRId64 " %s %" PRId64, json_string_at(frame, "module") ?: "",
                            json_int_at(frame, "offset"), json_string_at(frame, "function") ?: "",
                            json_int_at(frame, "line"));
        json_t *known = json_object_get(map->frames, key);
        if (known)
            json_array_set(stack, i, known);
        else
            json_object_set(map->frames, key, frame);
    }
}

void site_map_add(struct site_map *map, const json_t *message)
{
    prepare(map);
    const char *key = NULL;
    json_t *site = NULL;
    json_object_foreach(json_object_get(message, "sites"), key, site) {
        if (json_object_get(map->sites, key) || !json_is_object(site))
            continue;
        share_frames(map, json_object_get(site, "stack"));
        json_object_set(map->sites, key, site);
    }
    json_add_counts(map->counts, json_object_get(message, "at_sites"));
}

void site_map_export(const struct site_map *map, json_t *message)
{
    json_object_set(message, "sites", map->sites);
    json_object_set(message, "at_sites", map->counts);
}

void site_map_blame(struct site_map *map, const char *key, const char *finding_id)
{
    prepare(map);
    if (key && finding_id)
        json_object_set_new(json_object_in(map->findings, key), finding_id, json_true());
}

static json_t *entry_for(const struct site_map *map, const char *key)
{
    json_t *site = json_object_get(map->sites, key);
    const json_t *counts = json_object_get(map->counts, key);
    json_t *findings = json_array();
    const char *id = NULL;
    json_t *ignored = NULL;
    json_object_foreach(json_object_get(map->findings, key), id, ignored)
        json_array_append_new(findings, json_string(id));
    const char *outcome = json_array_size(findings) > 0       ? "failed"
                          : json_int_at(counts, "tried") > 0  ? "held"
                          : json_int_at(counts, "missed") > 0 ? "missed"
                                                              : "untried";
    json_count(site, "count", json_int_at(counts, "count"));
    json_set_int(site, "tried", json_int_at(counts, "tried"));
    json_object_set_new(site, "outcome", json_string(outcome));
    json_object_set_new(site, "findings", findings);
    return site;
}

/* By key, since workers and shards meet the sites in any order. */
void site_map_finish(struct site_map *map, json_t *report)
{
    AUTO(free) const char **keys = xcalloc(json_object_size(map->sites) + 1, sizeof *keys);
    size_t count = 0;
    const char *key = NULL;
    json_t *site = NULL;
    json_object_foreach(map->sites, key, site)
        keys[count++] = key;
    qsort(keys, count, sizeof *keys, compare_strings);
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append(list, entry_for(map, keys[i]));
    json_object_set_new(report, "site_list", list);
    auto_site_map(map);
}
