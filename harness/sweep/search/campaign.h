/* The supervisor's side of `mishap sweep`, `mishap reproduce` and `mishap sites`. */
#pragma once

#include "harness/config/config.h"
#include "harness/report/result.h"

/* Each fills the result and prints it. */
int sweep_program(const struct config *config, struct result *result, struct error *err);
int sweep_list_sites(const struct config *config, struct result *result, struct error *err);
/* The last lines of a sweep. */
void sweep_print_summary(const struct result *result, bool only_cuts, int64_t duration);
