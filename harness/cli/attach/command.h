/* `mishap attach`. */
#pragma once

#include "harness/cli/options.h"
#include "harness/report/result.h"

int attach_and_inject(const struct config *config, struct result *result, struct error *err);

