/* What a model check covered, from the counts of its workers. */
#pragma once

#include "harness/model/search/records.h"

struct search_settings;

struct check_plan coverage_plan(const struct search_settings *settings);
/* Adds the totals and the warnings to the result. Fails if a pass would mean nothing. */
int coverage_assess(const struct check_plan *plan, struct check_counts *counts,
                    struct result *result, struct error *err);
void coverage_print(const struct result *result);
/* The last line, where nothing was found. */
void coverage_print_verdict(const struct result *result, bool passes, int64_t duration);
