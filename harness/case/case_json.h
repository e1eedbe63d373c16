/* The "steps" and "faults" of a case file. See docs/formats.md. */
#pragma once

#include "harness/base/json.h"
#include "harness/case/case.h"

json_t *case_steps_to_json(const struct test_case *test);
/* Sets the members of `root` that the case needs. */
void case_to_json(const struct test_case *test, json_t *root);
/* Whether a fault of the case strikes by chance, so that replaying it takes the same seed. */
bool case_needs_seed(const struct test_case *test);
/* `out` is empty. */
int case_from_json(json_t *root, struct test_case *out, struct error *err);
