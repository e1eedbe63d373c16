/* What tells one model check from another. See campaign/identity.h. */
#pragma once

#include "harness/config/config.h"
#include "harness/model/state/model.h"

/* Takes the "sources" out of `origin`, where `mishap check` has put them. */
json_t *model_identify(const struct model *model, const struct config *config, json_t *origin);
