/*
 * The process between the user and GDB. The sandbox has a session of its own, where the user's
 * terminal sends no signals, so GDB gets another terminal, and the keys are passed on as they are.
 * What the run prints is passed on too: it still goes to the files that it went to in the case.
 */
#pragma once

#include "harness/probe/gdb/gdb.h"
#include "harness/probe/gdb/gdb_trigger.h"

/* In the supervisor, which alone can tell whether the terminal is ours to take. */
void relay_note_terminal(void);
/* Starts GDB. Returns a pidfd of the relay, which ends with GDB, and ends GDB at SIGTERM. */
int relay_start(const struct gdb_command *command, const struct gdb_trigger *trigger,
                struct error *err);
