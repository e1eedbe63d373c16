/* Chooses a kill or a power cut for a case, from the file operations of its last run. */
#pragma once

#include "harness/model/trial/trial.h"

struct chosen_cut {
    size_t position; /* of the step */
    struct fault_spec spec;
};

/*
 * The cut comes after every fault that the case has. Returns false if there is no room for one.
 * The trial's last run must have been of this case.
 */
bool cut_choose(const struct trial *trial, const struct test_case *test, struct random *random,
                struct chosen_cut *out);
void auto_chosen_cut(struct chosen_cut *chosen);
