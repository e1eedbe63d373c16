/* What a model check covered, from the counts of its workers. */
#pragma once

#include "harness/model/trial.h"

/* Adds the totals and the warnings to the report. Fails if a pass would mean nothing. */
int coverage_assess(const struct campaign *campaign, json_t *counts, json_t *report,
                    struct error *err);
void coverage_print(json_t *report);
