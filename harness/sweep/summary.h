/* The last lines that a sweep prints. */
#pragma once

#include "harness/report/result.h"

void sweep_print_summary(const struct result *result, bool only_cuts, int64_t duration);
