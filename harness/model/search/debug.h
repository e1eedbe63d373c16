/* `replay --gdb` of a model, in a worker: chooses where a case stops, and runs it up to there. */
#pragma once

#include "harness/base/json.h"

struct test_case;
struct trial;

/* After the case's ordinary runs, with their finding or NULL. */
int debug_model(struct trial *trial, const struct test_case *test, const json_t *finding,
                int64_t attempts, struct error *err);
