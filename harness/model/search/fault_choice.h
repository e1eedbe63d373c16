/* Chooses faults and cuts for a case from what an earlier run of it recorded. */
#pragma once

#include "harness/model/trial/trial.h"

struct fault_option {
    int step; /* a phase */
    uint32_t site;
    const struct site *place; /* until the next run */
    char *label;              /* "write error=EIO" */
    struct fault_spec spec;
};

DECLARE_LIST(fault_options, struct fault_option);

fault_options fault_options_gather(const struct trial *trial, const struct test_case *test,
                                   struct random *random);

/*
 * Adds one of them to the case, and a preferred one if there is any. `is_preferred` may be NULL. A
 * site that many steps reach is no likelier than a rare one.
 */
void fault_options_add_one(const fault_options *offered,
                           bool (*is_preferred)(const struct fault_option *), struct random *random,
                           struct test_case *test);
char *fault_label(const char *call, const struct fault_spec *spec);

/* Adds a cut after every fault of the case, which the trial ran last. False if there is no room. */
bool cut_add_one(const struct trial *trial, struct test_case *test, struct random *random);
