/* The kills and power cuts of a sweep, as targets. Such a target has "cut" or "then_cuts". */
#pragma once

#include "harness/sweep/sweeper.h"

bool sweep_makes_cuts(const struct config *config);
bool sweep_makes_only_cuts(const struct config *config);
/* The states of the latest recording that the options and `classes` ask for, from its fault on. */
int cuts_choose(struct sweeper *sweeper, unsigned classes, struct state_plan *out,
                struct error *err);
/*
 * Records a run, puts its cuts before the "targets" of `reply`, and each failed sync with cuts
 * after them. Sets "states", as docs/formats.md has it, and "remarks".
 */
int cuts_survey(struct sweeper *sweeper, json_t *reply, struct error *err);
/* After that: the sites of the operations, by the keys that those targets have. */
json_t *cut_sites_describe(const struct sweeper *sweeper);
/* Sets "operations" and "remarks". */
int cuts_list_operations(struct sweeper *sweeper, json_t *reply, struct error *err);
