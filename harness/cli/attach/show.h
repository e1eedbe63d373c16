/* What `mishap attach` prints. */
#pragma once

#include "harness/config/config.h"
#include "harness/report/result.h"

void show_attached(const struct config *config, const struct result *result,
                   const variable_readings *variables);
void show_firing(const struct timed_firing *given);
void show_summary(struct result *result);
