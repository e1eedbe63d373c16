/* The "steps" and "faults" of a case file. See docs/formats.md. */
#pragma once

#include "harness/base/codec.h"
#include "harness/case/case.h"

json_t *case_steps_to_json(const struct test_case *test);
/* Sets the members of `root` that the case needs. */
void case_to_json(const struct test_case *test, json_t *root);

/* `out` is empty. */
int case_from_json(json_t *root, struct test_case *out, struct error *err);

/* A case as a record holds it. One with a mistake reads as empty. */
struct stored_case {
    struct test_case test;
    bool has_seed;
    int64_t seed;
};

DECLARE_CODEC(stored_case);
/* A struct fault_spec, as its expression. Its subject stays NULL if that does not parse. */
extern const struct codec fault_spec_codec;
