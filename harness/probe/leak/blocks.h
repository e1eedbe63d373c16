/* Finds the lost blocks in the agent's ledger. */
#pragma once

#include "harness/probe/leak/leaks.h"

/* `thread` is stopped at AGENT_FIND_LEAKS. The runner's other threads get stopped too. */
void blocks_find_lost(struct leak_watch *watch, struct thread *thread, uint64_t ledger_address,
                      uint64_t frame);
