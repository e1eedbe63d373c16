/*
 * The probe for allocation faults, by way of an agent that is preloaded into a run's programs.
 * Rules, firings and sites are the ordinary ones, but the agent does the counting, and the engine
 * has the figures once a run is over. Where the agent cannot work, traps.c feeds the same counts.
 */
#pragma once

#include "harness/run/probe.h"
#include "inject/fault/origins.h"

struct function_faults;
struct function_hit;

/* Says whether a persistent fault may spread to a site. The caller embeds it. */
struct site_filter {
    bool (*allows)(struct site_filter *, const struct site *);
};

/* A rule for one occurrence at one site. There can be many, since the agent just looks them up. */
struct pin {
    size_t rule; /* the injector's index */
    const struct fault_spec *spec;
    uint32_t site_count;
    bool was_reached;
};

struct allocations {
    struct probe probe;
    bool enabled;               /* set it between runs; without it, the probe does nothing */
    struct site_filter *filter; /* or NULL */
    char without_agent[64];     /* whose allocations the last run could not reach, or empty */

    struct function_faults *function_faults; /* for the breakpoints */
    struct {
        char *path; /* of the agent */
        struct agent_shared *shared;
    } files; /* made for the first run that needs them */
    struct origins origins;
    size_t rules[AGENT_RULES]; /* the injector's index of each of the agent's */
    size_t rule_count;
    ARRAY(struct pin) pins;
    uint64_t deep_rules; /* those with in= or module=, which look at the whole stack */
    uint64_t deep_hash;  /* of what they ask */
};

void allocations_init(struct allocations *allocations, struct function_faults *function_faults);
void allocations_release(struct allocations *allocations);

/* Or ALLOCATORS. */
enum allocator allocator_named(const char *function);
/* Whether fn/`function` is an allocator that the agent can fail. */
bool allocations_cover(const char *function);
bool fault_is_of_an_allocator(const struct fault_spec *spec);

/* In the spawner, once the environment is set. */
void allocations_preload(const struct allocations *allocations);
/* NULL if the agent has no such origin. */
const struct stack *allocations_stack(const struct allocations *allocations, uint32_t origin);

/* Counts a hit of a breakpoint if it is an allocation. Returns the fault that strikes, or NULL. */
const struct fault_spec *allocation_traps_on_hit(struct allocations *allocations,
                                                 const struct function_hit *hit);
