/* Gives one process of a run to GDB, and keeps tracing the others until GDB ends. */
#pragma once

#include "harness/debug/stakeout.h"

/* That process is dead afterwards, and the run counts as interrupted. */
int hand_over(struct stakeout *stakeout, struct engine *engine, struct error *err);
