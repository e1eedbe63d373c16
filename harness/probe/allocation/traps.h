/* Catches allocations at breakpoints, in a process where the agent cannot. */
#pragma once

#include "inject/function/functions.h"

struct allocations;

enum allocation_route { ROUTE_AGENT, ROUTE_BREAKPOINTS, ROUTE_NONE };

/* At TRACE_EXEC. That a program has its own allocator shows only later, to the agent. */
enum allocation_route allocation_route(const struct thread *thread, const char *agent_path);
/* Plants in the process of a stopped thread. False if breakpoints are not to be had. */
bool allocation_traps_request(struct allocations *allocations, struct thread *thread);
/* Counts the hit if it is an allocation. Returns the fault that strikes, or NULL. */
const struct fault_spec *allocation_traps_on_hit(struct allocations *allocations,
                                                 const struct function_hit *hit);
