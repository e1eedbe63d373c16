/* `replay --gdb` of a program, in a worker: chooses where a case stops, and runs it up to there. */
#pragma once

#include "harness/sweep/sweeper.h"

/* After the case's ordinary runs, with the summary of their finding or NULL. */
int debug_program(struct sweeper *sweeper, const struct test_case *test, const char *summary,
                  int64_t attempts, struct error *err);
