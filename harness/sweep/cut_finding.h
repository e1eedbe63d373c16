/* From a state that fails to a finding. All of these work on the sweeper's latest recording. */
#pragma once

#include "harness/sweep/sweeper.h"

/* Of the latest ruling. Before the cut is shrunk, it tells which states are likely to be alike. */
json_t *cut_ruling_id(const struct sweeper *sweeper, const struct cut *cut);
/*
 * Judges a state that has just failed again, shrinks its cut if asked to, and describes it.
 * `finding` stays NULL if the failure does not hold.
 */
int cut_confirm(struct sweeper *sweeper, struct cut *cut, bool shrinks, json_t **finding,
                struct error *err);
/* Makes this cut the last of the case's faults, in place of any other. */
void cut_put_in_case(const struct recorded_run *recorded_run, const struct cut *cut,
                     struct test_case *test);
