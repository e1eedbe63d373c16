/*
 * Allocation faults in programs that a run executes, by way of a preloaded agent. Rules, firings
 * and sites are the ordinary ones, but the agent does the counting, and the engine has the figures
 * once a run is over. Where the agent cannot work, allocation_traps.h feeds the same counts.
 */
#pragma once

#include "inject/agent/protocol.h"
#include "inject/base/error.h"

#include <stdbool.h>
#include <stdint.h>

struct allocations;
struct call;
struct engine;
struct fault_spec;
struct process;
struct stack;
struct thread;

/* Or ALLOCATORS. */
enum allocator allocator_named(const char *function);
/* Whether fn/`function` is an allocator that the agent can fail. */
bool allocations_cover(const char *function);
bool fault_is_of_an_allocator(const struct fault_spec *spec);

/* In the spawner, once the environment is set. Does nothing unless the plan has `allocations`. */
void allocations_preload(const struct engine *engine);
/* For a spawner that loads the agent itself. The plan has `allocations`. */
const char *allocations_agent_path(const struct engine *engine);
/* NULL if the agent has no such origin. */
const struct stack *allocations_stack(const struct engine *engine, uint32_t origin);

/* ---- For the engine. These do nothing unless the plan has `allocations`. ---- */

int allocations_start_run(struct engine *engine, struct error *err);
/* For the next case of a runner that was resting. */
void allocations_continue_run(struct engine *engine);
/* Returns whether it was the agent's call, and none of the program's. */
bool allocations_on_call(struct engine *engine, struct call *call);
void allocations_on_exec(struct engine *engine, struct thread *thread);
void allocations_on_end(struct engine *engine, const struct process *process, int status);
void allocations_finish_run(struct engine *engine);

/* ---- For allocation_traps.c ---- */

/* False once the run has no use for them any more. */
bool allocations_are_counted(const struct engine *engine);
/* Does what the agent would, given the allocator's frame pointer. Returns the fault, or NULL. */
const struct fault_spec *allocations_count(struct engine *engine, struct call *call,
                                           enum allocator allocator, uint64_t frame);

/* Between runs. Both accept NULL. */
void allocations_reset(struct allocations *allocations);
void allocations_free(struct allocations *allocations);
