/*
 * Turns the sites of a recording into faults to try. A target is one fault with a range of
 * occurrences, so a plan grows with the sites and not with the calls:
 *
 *   {"fault": SPEC, "from": 1, "to": 1, "persists": true, "site": KEY}
 */
#pragma once

#include "harness/program/execution.h"

/* The sites of a recording, kept past the next run. Starts as zeros. */
struct site_memory {
    json_t *keys;
};

void site_memory_add(struct site_memory *memory, const struct site_log *log);
void auto_site_memory(struct site_memory *memory);

struct target_choice {
    const struct site_memory *earlier; /* tells which names are the same in every run; or NULL */
    bool only_new;                     /* leave out the sites that `earlier` has */
    const json_t
        *known_crash; /* gives each target a "distance", and puts the nearest first; or NULL */
};

/* Tells it from the others in every run. See site_map.h. */
char *site_key(const struct site *site, const struct site_memory *earlier);
/* Whether any fault aims at the site. `faults` gets each, at the site's first call; or is NULL. */
bool site_faults(const struct program *program, const struct site *site, json_t *faults);
/* Returns how many sites got any. Those that stop the same calls lie together. */
size_t targets_gather(json_t *targets, const struct execution *run, struct target_choice choice);
/* By a number that each holds. Equal ones keep their order. */
void targets_sort(json_t *targets, const char *key);
/* The classes that a sweep uses. */
unsigned sweep_classes(const struct config *config);
bool sweep_fails_allocations(const struct config *config);
/* The target's fault at one occurrence. */
char *target_fault(const json_t *target, int64_t when, bool persist);
