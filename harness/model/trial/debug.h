/* `replay --gdb` of a model, in a worker: chooses where a case stops, and runs it up to there. */
#pragma once

#include "inject/base/error.h"

#include <stdint.h>

struct test_case;
struct trial;

/* After the case's ordinary runs, with the summary of their finding or NULL. */
int debug_model(struct trial *trial, const struct test_case *test, const char *summary,
                int64_t attempts, struct error *err);
