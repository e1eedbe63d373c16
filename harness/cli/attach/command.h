/* `mishap attach`. */
#pragma once

#include "harness/cli/options.h"

int attach_to_process(const struct config *config, json_t *report, struct error *err);
