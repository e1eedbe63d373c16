/* What findings and passes say about kills and power cuts. */
#pragma once

#include "harness/model/search/trial.h"

/* ---- In a worker, about the last run ---- */

/* Adds the cuts to the finding's "faults", and its "cut". */
void cuts_describe(const struct trial *trial, json_t *finding);
void cuts_count(const struct trial *trial, json_t *counts);

/* ---- In the supervisor, about all runs; `plan` is from coverage_plan ---- */

/* Sets the report's "cuts". */
void cuts_summarize(const json_t *plan, json_t *counts, json_t *report);
/* Adds warnings, and fails if a kind of cut that was asked for never struck. */
int cuts_assess(const json_t *plan, json_t *counts, json_t *report, struct error *err);
/* ", 3 kills and 5 power cuts struck (...)", for the line of a pass. */
void cuts_print(const json_t *report);
