/* What a model check covered, from the counts of its workers. */
#pragma once

#include "harness/model/search/trial.h"

/* All that is needed to assess the counts, so that a report can do so without the model. */
json_t *coverage_plan(const struct campaign *campaign);
/* Adds the totals and the warnings to the report. Fails if a pass would mean nothing. */
int coverage_assess(const json_t *plan, json_t *counts, json_t *report, struct error *err);
void coverage_print(json_t *report);
/* The last line, where nothing was found. */
void coverage_print_verdict(const json_t *report, const char *model, bool passes, int64_t duration);
