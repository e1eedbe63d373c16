/* `replay --gdb`, in a worker: chooses where a case stops, and runs it again up to there. */
#pragma once

#include "harness/base/json.h"

struct sweeper;
struct test_case;
struct trial;

/* Each is called after the case's ordinary runs, with their finding or NULL. */
int debug_program(struct sweeper *sweeper, const struct test_case *test, const json_t *finding,
                  int64_t attempts, struct error *err);
int debug_model(struct trial *trial, const struct test_case *test, const json_t *finding,
                int64_t attempts, struct error *err);
