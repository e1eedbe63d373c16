/*
 * Tracing without a filter: the only kind that can begin on a running process, and can end with
 * the process living on. It gives the same events as a filter does.
 *
 *   tracer_go_filterless
 *   while (tracer_attach > 0)  handle events until TRACE_HALTED
 *   tracer_go_on, and handle events
 *   do  tracer_halt, and handle events until TRACE_HALTED;  while (!tracer_detach)
 */
#pragma once

#include "inject/trace/scheduler.h"

/* Before anything is traced; tracer_seize obeys it too. With none chosen, no call stops at all. */
void tracer_go_filterless(struct tracer *tracer, const struct call_set *chosen);

/*
 * Seizes the threads of a process that are not ours yet, and starts a halt. Returns 0 once it has
 * them all, which only a halted process can show; 1 to be called again after the halt; or -errno.
 */
int tracer_attach(struct tracer *tracer, pid_t pid);

/*
 * Brings every thread to rest between two of its instructions. Meanwhile delays are cut short, no
 * TRACE_CALL comes, and the other events must be handled as ever. At TRACE_HALTED each thread is
 * parked, under HOLD_HALT, with its registers read; or else dead or held up in the kernel, and will
 * park first thing. A thread that was stopped at an event is resumed without a signal.
 */
void tracer_halt(struct tracer *tracer);
void tracer_go_on(struct tracer *tracer);
/* A parked thread of the process, through which to reach its memory; or NULL. */
struct thread *tracer_parked_thread(const struct tracer *tracer, const struct process *process);
/*
 * A thread that has not left the kernel since it was seized; or NULL. If it is in a fork, the child
 * is not traced, and may yet copy or share the code: a breakpoint would kill it.
 */
const struct thread *tracer_unseen_thread(const struct tracer *tracer);

/*
 * At TRACE_HALTED: lets go of parked threads, which run on or stay stopped as they would have
 * without us. Returns whether that was all of them.
 */
bool tracer_detach(struct tracer *tracer);
/*
 * After that, for a caller without children. A child whose parent was killed in the midst of its
 * fork is traced, unknown to us. Returns whether it found one, which then needs a halt.
 */
bool tracer_find_straggler(struct tracer *tracer);
