/* Turns the sites of a recording into faults to try. */
#pragma once

#include "harness/sweep/judge/program_trial.h"
#include "harness/sweep/plan/records.h"

/* Keeps in `earlier` the places and the files' names of a recording's sites, past the next run. */
void sites_remember(struct key_set *earlier, const struct site_log *log);
/* Tells it from the others in every run. See site_map.h. */
char *site_key(const struct site *site, const struct key_set *earlier);
/* Whether any fault aims at the site. */
bool site_has_faults(const struct program *program, const struct site *site);
/* As `mishap sites` lists it; false if no fault aims at it. Few frames unless `whole_stack`. */
bool site_list_entry(const struct program *program, const struct site *site, bool whole_stack,
                     struct site_entry *out);

/*
 * Adds those of the last run's sites, or with `only_new` of those that no run without faults has.
 * Returns how many sites got any. Those that stop the same calls lie together, or else those
 * nearest to the known crash come first.
 */
size_t targets_gather(target_list *targets, const struct program_trial *trial, bool only_new);

/* The classes that a sweep uses. */
unsigned sweep_classes(const struct config *config);
bool sweep_fails_allocations(const struct config *config);
/* The target's fault at one occurrence. It borrows the target's strings. */
struct fault_spec target_fault(const struct target *target, int64_t when, bool persist);
