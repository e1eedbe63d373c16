/* The "steps" and "faults" of a case file. See docs/formats.md. */
#pragma once

#include "harness/case/case.h"
#include "harness/case/json.h"

json_t *case_steps_to_json(const struct test_case *test);
/* Sets the members of `root` that the case needs. */
void case_to_json(const struct test_case *test, json_t *root);
/* `out` is empty. */
int case_from_json(json_t *root, struct test_case *out, struct error *err);
