/* `mishap report`. */
#pragma once

#include "harness/cli/options.h"

/* Fills `report` and prints it. Anything that is missing or unfinished is an error. */
int report_on_folders(const struct config *config, json_t *report, struct error *err);
