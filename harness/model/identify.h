/* What tells one model check from another. See campaign/identity.h. */
#pragma once

#include "harness/cli/options.h"
#include "harness/model/model.h"

/* Takes the "sources" out of `origin`, where `mishap check` has put them. */
json_t *model_identify(const struct model *model, const struct options *options, json_t *origin);
