/* The agent within a runner. A runner is a fork, so it is too late to preload anything. */
#pragma once

#include "inject/base/error.h"

#include <stddef.h>

struct engine;

/* In the spawner. Does nothing unless the plan has `allocations`, and then nor do the others. */
int runner_agent_load(const struct engine *engine, struct error *err);
/* Allocations count between these. `lane` is the gate's. */
void runner_agent_open(int lane, size_t position);
void runner_agent_close(int lane);
