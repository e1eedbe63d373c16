#pragma once

#include "harness/cli/options.h"

/* mishap linearize: judges each file, and adds "histories" to the report. */
int linearize_files(const struct config *config, json_t *report, struct error *err);
