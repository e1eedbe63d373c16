/* Which of the cases in --out a check begins with. */
#pragma once

#include "harness/cli/options.h"
#include "harness/model/model.h"

/*
 * Whether the case is of this model with these parameters, and has no faults or branches unless the
 * check has too.
 */
bool saved_failure_applies(json_t *root, const struct model *model, const struct options *options);
