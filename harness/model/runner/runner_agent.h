/* The agent within a runner. A runner is a fork, so it is too late to preload anything. */
#pragma once

#include "inject/base/error.h"

#include <stdbool.h>
#include <stdint.h>

struct allocations;

/* In the spawner. Does nothing unless the allocations are enabled, and then nor do the others. */
int runner_agent_load(const struct allocations *allocations, bool finds_leaks, struct error *err);
/* Allocations count for this step, from 1, until it is called with 0. See step_sync.h for lanes. */
void runner_agent_enter(int lane, uint32_t step);

/* ---- These do nothing unless it was loaded to find leaks. ---- */

/* Keeps a ledger of blocks from now on. */
void runner_agent_track(void);
/* What the model half allocates neither leaks nor keeps anything alive. */
void runner_agent_note_model_half(bool is_in_it);
/* The calling thread's stack is dead below `frame`. */
void runner_agent_check_for_leaks(const void *frame);
