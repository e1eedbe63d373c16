/* What a run has used of the things that it has limits on. */
#pragma once

#include "harness/run/spawner.h"

/* Bytes in the longer of its output files. */
uint64_t usage_output(const struct launch *launch);
/* Bytes. A result up to `limit` may be too high, as it counts shared pages more than once. */
uint64_t usage_memory(const struct tracer *tracer, uint64_t limit);
/* Children that have ended and were not waited for. Each still holds a pid. */
uint64_t usage_zombies(const struct tracer *tracer);
