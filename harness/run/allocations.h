/* Allocation faults in programs that a run executes, by way of a preloaded agent. */
#pragma once

#include <stdbool.h>

struct engine;

/* Whether fn/`function` is an allocator that the agent can fail. */
bool allocations_cover(const char *function);

/* In the spawner, once the environment is set. Does nothing unless the plan has `allocations`. */
void allocations_preload(const struct engine *engine);
