/* Cases of a model that has every kind of argument, made without running anything. */
#pragma once

#include "harness/model/plan/planner.h"
#include "harness/model/state/model.h"

/*
 * put(amount, flag), name(colour, text), blob(data, items), a = open(), a1 = dial(), close(a).
 * Both last until the test ends.
 */
const struct model *random_case_model(void);
struct planner *random_case_planner(void);

/* `out` is empty. Some steps get faults, on paths that need not be UTF-8. */
void random_case(uint64_t seed, int steps, struct test_case *out);
