/*
 * What became of each site, for a result's `site_list`. A worker describes a site once, and from
 * then on counts what happens there by its key.
 */
#pragma once

#include "harness/report/result.h"
#include "inject/fault/sites.h"

struct site_counts {
    int64_t count, tried, missed;
};

/* By key. A message or a record holds one as a flat field. */
struct site_news {
    MAP(struct site_entry) sites;
    MAP(struct site_counts) at_sites;
};

DECLARE_CODEC(site_counts);
DECLARE_CODEC(site_news);

/* ---- In a worker ---- */

/* Only the innermost frames, since to name the others would take longer than most runs. */
named_stack site_stack_of(const struct stack *stack, const char *boundary);
/* As `mishap sites` lists it, but with that stack and without its faults. */
struct site_entry site_entry_of(const struct site *site, const char *boundary);
/* Takes the entry, in place of any under that key. */
void site_news_describe(struct site_news *news, const char *key, struct site_entry entry);
/* Does nothing if `key` is NULL. */
void site_news_count(struct site_news *news, const char *key, struct site_counts more);

/* ---- In the supervisor ---- */

/* Starts as zeros. */
struct site_map {
    struct site_news all; /* that was added */
    MAP(struct key_set) findings;
};

void auto_site_map(struct site_map *map);
/* The first description of a site stays. */
void site_map_add(struct site_map *map, const struct site_news *news);
/* Does nothing if either is NULL. */
void site_map_add_finding(struct site_map *map, const char *key, const char *finding_id);
/* Moves the sites into the result's `site_list`, in place of any there. */
void site_map_finish(struct site_map *map, struct result *result);
