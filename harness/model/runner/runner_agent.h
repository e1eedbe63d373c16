/* The agent within a runner. A runner is a fork, so it is too late to preload anything. */
#pragma once

#include "inject/base/error.h"

#include <stdbool.h>
#include <stddef.h>

struct allocations;

/* In the spawner. Does nothing unless the allocations are enabled, and then nor do the others. */
int runner_agent_load(const struct allocations *allocations, bool finds_leaks, struct error *err);
/* Allocations count between these. `lane` is one of step_sync.h. */
void runner_agent_open(int lane, size_t position);
void runner_agent_close(int lane);

/* ---- These do nothing unless it was loaded to find leaks. ---- */

/* Keeps a ledger of blocks from now on. */
void runner_agent_track(void);
/* What the model half allocates neither leaks nor keeps anything alive. */
void runner_agent_note_model_half(bool is_in_it);
/* The calling thread's stack is dead below `frame`. */
void runner_agent_check_for_leaks(const void *frame);
