#pragma once

#include "harness/cli/options.h"
#include "harness/report/result.h"

/* mishap linearize: judges each file, and lists it in the result's `histories`. */
int linearize_histories(const struct config *config, struct result *result, struct error *err);

