/* In a runner: calls the `run` and `recover` hooks, in this thread or in those of branches. */
#pragma once

#include "harness/model/judge/judge.h"

/* Records the step. Returns false if the system half failed before the step had a result. */
bool step_take(const struct judge *judge, size_t position);
/* Calls `recover` with faults let in, as for a step. Returns whether a fault fired. */
bool recovery_take(const struct judge *judge, mh_run *view);

/* Gives what the branches will create placeholders, which also mark it as not created yet. */
void branches_prepare(const struct judge *judge, struct fork_join span);
void branches_run(const struct judge *judge, struct fork_join span);

/* A hook may fork, but only the runner may return from it. */
void watch_for_forks(void);
void refuse_forked_child(void);
