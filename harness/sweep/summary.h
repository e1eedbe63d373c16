/* The last lines that a sweep prints. */
#pragma once

#include "harness/base/json.h"

void sweep_print_summary(const json_t *report, bool only_cuts, int64_t duration);
