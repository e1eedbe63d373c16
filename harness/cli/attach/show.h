/* What `mishap attach` prints, from the JSON that it writes. */
#pragma once

#include "harness/cli/options.h"

void show_attached(const struct config *config, const json_t *attached);
void show_variables(const char *label, const json_t *variables);
void show_firing(const json_t *given);
void show_summary(const json_t *report);
