/* What the parts of allocations.h share. */
#pragma once

#include "harness/probe/allocation/allocations.h"

static inline struct allocations *allocations_of(struct probe *probe)
{
    return CONTAINER_OF(probe, struct allocations, probe);
}

static inline struct injector *injector_of(const struct allocations *allocations)
{
    return engine_injector(allocations->probe.engine);
}

static inline const struct run_plan *plan_of(const struct allocations *allocations)
{
    return engine_plan(allocations->probe.engine);
}

/* rules.c */

/* Gives the agent the injector's faults on allocators, for a run that is about to start. */
int allocation_rules_publish(struct allocations *allocations, struct error *err);
/* Tells the injector how many calls each of them matched. */
void allocation_rules_collect(struct allocations *allocations);
/* Tells the agent which of them apply to calls from there. */
void allocation_rules_select(const struct allocations *allocations, const struct origin *origin);
/* Tells the agent which of them can still fire. */
void allocation_rules_refresh(const struct allocations *allocations);
/* A bit for each deep rule that this stack meets. */
uint64_t allocation_rules_satisfied(const struct allocations *allocations,
                                    const struct stack *stack);
/* By the agent's index. */
struct rule *allocation_rule_at(const struct allocations *allocations, size_t index);

/* requests.c */

/* The probe's `answers`. */
bool allocations_answer(struct probe *probe, struct call *call);
/* False once the run has no use for them any more. */
bool allocations_are_counted(const struct allocations *allocations);
/* Does what the agent would, given the allocator's frame pointer. Returns the fault, or NULL. */
const struct fault_spec *allocations_count(struct allocations *allocations, struct call *call,
                                           enum allocator allocator, uint64_t frame);

/* fallback.c */

void allocations_on_exec(struct probe *probe, struct thread *thread);
void allocations_on_process_end(struct probe *probe, const struct process *process, int status,
                                bool crashed);

/* For a process in which the agent cannot work. */
void allocations_fall_back(struct allocations *allocations, struct thread *thread);

/* agent_files.c */
int agent_files_create(struct allocations *allocations, struct error *err);

/* sites.c */
/* Adds them by program, and then in order of first sight. Those it added before are updated. */
void allocation_sites_gather(const struct origins *origins, struct site_log *log);
