/* Writes the core file of a traced process ourselves, so the system's core pattern plays no part.
 */
#pragma once

#include "inject/trace/tracer.h"

/* `thread` is stopped at `signal`. The other threads are stopped, and report that by themselves. */
struct core_dump core_write(struct tracer *tracer, struct thread *thread, const siginfo_t *signal,
                            uint64_t limit);
