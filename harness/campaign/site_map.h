/*
 * What became of each site, for a result's "site_list". Workers describe a site once, under
 * "sites", and from then on count what happens there by its key, under "at_sites".
 */
#pragma once

#include "harness/base/json.h"
#include "inject/fault/sites.h"

/* ---- In a worker ---- */

/* Only the innermost frames, since to name the others would take longer than most runs. */
json_t *site_describe_place(const struct stack *stack, const char *boundary);
/* As `mishap sites` lists it, without its faults. */
json_t *site_describe(const struct site *site, const char *boundary);
/* `what` is "count", "tried" or "missed". */
void site_count(json_t *message, const char *key, const char *what, int64_t more);

/* ---- In the supervisor ---- */

/* Starts as zeros. */
struct site_map {
    json_t *sites, *counts, *findings; /* by key */
    json_t *frames;                    /* sites share most of theirs */
};

void auto_site_map(struct site_map *map);
void site_map_add(struct site_map *map, const json_t *message);
/* Puts all that was added into one message. */
void site_map_export(const struct site_map *map, json_t *message);
void site_map_blame(struct site_map *map, const char *key, const char *finding_id);
/* Sets "site_list". */
void site_map_finish(struct site_map *map, json_t *report);
