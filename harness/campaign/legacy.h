/* The JSON forms of the site map, for callers that do not use the structs yet. */
#pragma once

#include "harness/finding/legacy.h"

struct site;
struct site_map;

json_t *site_describe_place(const struct stack *stack, const char *boundary);
json_t *site_describe(const struct site *site, const char *boundary);
void site_count(json_t *message, const char *key, const char *what, int64_t more);
void legacy_site_map_add(struct site_map *map, const json_t *message);
void site_map_export(const struct site_map *map, json_t *message);
void legacy_site_map_finish(struct site_map *map, json_t *report);
#define site_map_blame site_map_add_finding
#define site_map_add(map, it) BY_TYPE(site_map_add, it)(map, it)
#define site_map_finish(map, it) BY_TYPE(site_map_finish, it)(map, it)
