/* Chooses faults for a case from the sites that an earlier run of it recorded. */
#pragma once

#include "harness/model/trial/trial.h"

struct fault_option {
    int step; /* a phase */
    uint32_t site;
    const struct site *place; /* until the next run */
    char *label;              /* "write error=EIO" */
    struct fault_spec spec;
};

struct fault_options {
    struct fault_option *items;
    size_t count, capacity;
};

void fault_options_gather(struct fault_options *out, const struct trial *trial,
                          const struct test_case *test, struct random *random);
void auto_fault_options(struct fault_options *offered);
/* Drops the others, unless none is preferred. */
void fault_options_prefer(struct fault_options *offered,
                          bool (*is_preferred)(const struct fault_option *));
/* Adds one of them to the case. A site that many steps reach is no likelier than a rare one. */
void fault_options_add_one(const struct fault_options *offered, struct random *random,
                           struct test_case *test);
char *fault_label(const char *call, const struct fault_spec *spec);
