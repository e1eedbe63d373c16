/* `mishap report`. */
#pragma once

#include "harness/cli/options.h"
#include "harness/report/result.h"

/* Fills `result` and prints it. Anything that is missing or unfinished is an error. */
int report_on_folders(const struct config *config, struct result *result, struct error *err);
