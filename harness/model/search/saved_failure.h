/* Which of the cases in --out a check begins with. */
#pragma once

#include "harness/config/config.h"
#include "harness/model/state/model.h"

/*
 * Whether the case is of this model with these parameters, and has no faults or branches unless the
 * check has too.
 */
bool saved_failure_applies(json_t *root, const struct model *model, const struct config *config);
