/* Gives one process of a run to GDB, and keeps tracing the others until GDB ends. */
#pragma once

#include "harness/probe/gdb/gdb_trigger.h"

/* That process is dead afterwards, and the run counts as interrupted. */
int hand_over(struct gdb_trigger *trigger, struct error *err);
