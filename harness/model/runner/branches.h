/* In a runner: takes the steps of each branch in a thread of its own, all at once. */
#pragma once

#include "harness/model/judge/judge.h"

/* Gives what the branches will create placeholders, which also mark it as not created yet. */
void branches_prepare(const struct judge *judge, struct fork_join span);
void branches_run(const struct judge *judge, struct fork_join span);
