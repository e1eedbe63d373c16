/* Tells a real flaw from chance and from the clock, and makes its case smaller. */
#pragma once

#include "harness/sweep/sweeper.h"

/*
 * Runs the case again, in turn with runs without faults. `finding` stays NULL if the suspicion does
 * not hold. `notes` gets those of the runs. With `doggedly`, a first pass does not end the matter.
 */
int sweeper_confirm(struct sweeper *sweeper, const struct test_case *test, bool doggedly,
                    json_t **finding, json_t *notes, struct error *err);

/* As sweeper_shrink, for a case that may strike anywhere. -ETIME at the deadline. */
int sweeper_shrink_until(struct sweeper *sweeper, struct test_case *test, const json_t *finding,
                         int64_t deadline, struct error *err);
/* Leaves the simplest case that a quick run shows to have the flaw of `finding`. */
int sweeper_shrink(struct sweeper *sweeper, struct test_case *test, const json_t *finding,
                   struct error *err);
