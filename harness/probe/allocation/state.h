/* What the parts of allocations.h share. */
#pragma once

#include "harness/probe/allocation/agent_files.h"
#include "harness/run/engine.h"
#include "inject/fault/origins.h"

/* A rule for one occurrence at one site. There can be many, since the agent just looks them up. */
struct pin {
    size_t rule; /* the injector's index */
    const struct fault_spec *spec;
    uint32_t tally;
    bool was_reached;
};

struct allocations {
    struct agent_files files;
    struct origins origins;
    size_t rules[AGENT_RULES]; /* the injector's index of each of the agent's */
    size_t rule_count;
    ARRAY(struct pin) pins;
    uint64_t deep_rules; /* those with in= or module=, which look at the whole stack */
    uint64_t deep_hash;  /* of what they ask */
};

/* allocation_rules.c */

/* Gives the agent the injector's faults on allocators, for a run that is about to start. */
int allocation_rules_publish(struct engine *engine, struct error *err);
/* Tells the injector how many calls each of them matched. */
void allocation_rules_collect(struct engine *engine);
/* Tells the agent which of them apply to calls from there. */
void allocation_rules_select(const struct engine *engine, const struct origin *origin);
/* Tells the agent which of them can still fire. */
void allocation_rules_refresh(const struct engine *engine);
/* A bit for each deep rule that this stack meets. */
uint64_t allocation_rules_satisfied(const struct engine *engine, const struct stack *stack);
/* By the agent's index. */
struct rule *allocation_rule_at(const struct engine *engine, size_t index);

/* allocation_fallback.c */

/* For a process in which the agent cannot work. */
void allocations_fall_back(struct engine *engine, struct thread *thread);
