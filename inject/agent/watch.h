/* The agent's side of protocol.h. It takes no lock, keeps no descriptor and leaves errno alone. */
#pragma once

#include "inject/agent/ledger.h"
#include "inject/agent/protocol.h"

/* Maps the shared file and greets the tracer. If either fails, no allocation is ever watched. */
void watch_start(const char *agent_path, bool is_reached);

/* Where the tracer was not there yet to be greeted. False without the shared file. */
bool watch_connect(void);
void watch_enter_step(int lane, uint32_t step);

/* Whether allocations have to be counted at all. */
bool watch_is_on(void);

/*
 * Counts an allocation, and returns the rule that fails it, or NULL. `frame` is the allocator's
 * frame pointer.
 */
const struct agent_rule *watch_allocation(enum allocator allocator, const uint64_t *frame);

/* The origin of an allocation and its step, without counting it. False if there is no tracer. */
bool watch_place(enum allocator allocator, const uint64_t *frame, uint32_t *origin, uint32_t *step);
void watch_ask_for_leaks(const struct ledger *held, const void *frame);
