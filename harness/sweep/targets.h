/* Turns the sites of a recording into faults to try. */
#pragma once

#include "harness/program/execution.h"
#include "harness/sweep/records.h"
#include "harness/sweep/reproduce/likeness.h"

/* The sites of a recording, kept past the next run. Starts as zeros. */
struct site_memory {
    struct key_set keys;
};

void site_memory_add(struct site_memory *memory, const struct site_log *log);

struct target_choice {
    const struct site_memory *earlier; /* tells which names are the same in every run; or NULL */
    bool only_new;                     /* leave out the sites that `earlier` has */
    const struct known_crash *known_crash; /* puts the targets nearest to it first; or NULL */
};

/* Tells it from the others in every run. See site_map.h. */
char *site_key(const struct site *site, const struct site_memory *earlier);
/* Whether any fault aims at the site. */
bool site_has_faults(const struct program *program, const struct site *site);
/* As `mishap sites` lists it, with its faults; false if it has none. Few frames unless
 * `whole_stack`. */
bool site_list_entry(const struct program *program, const struct site *site, bool whole_stack,
                     struct site_entry *out);

/* Returns how many sites got any. Those that stop the same calls lie together. */
size_t targets_gather(target_list *targets, const struct execution *run,
                      struct target_choice choice);

/* The classes that a sweep uses. */
unsigned sweep_classes(const struct config *config);
bool sweep_fails_allocations(const struct config *config);
/* The target's fault at one occurrence. It borrows the target's strings. */
struct fault_spec target_fault(const struct target *target, int64_t when, bool persist);
