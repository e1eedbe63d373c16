/* The kills and power cuts of a sweep, as targets. */
#pragma once

#include "harness/sweep/judge/program_trial.h"
#include "harness/sweep/plan/records.h"

bool sweep_makes_cuts(const struct config *config);
bool sweep_makes_only_cuts(const struct config *config);
/* The states of the latest recording that the options and `classes` ask for, from its fault on. */
int cuts_choose(struct program_trial *trial, unsigned classes, struct state_plan *out,
                struct error *err);
/* Records a run. Its cuts go before the plan's targets, and failed syncs with cuts after them. */
int cuts_survey(struct program_trial *trial, struct sweep_record *plan, struct error *err);
/* After that: the sites of the operations, by the keys that those targets have. */
void cut_sites_describe(const struct program_trial *trial, struct site_news *news);
/* For `mishap sites`. */
int cuts_list_operations(struct program_trial *trial, file_operations *out, text_list *remarks,
                         struct error *err);
