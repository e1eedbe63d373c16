/* What tells one model check from another. See campaign/identity.h. */
#pragma once

#include "harness/campaign/identity.h"
#include "harness/config/config.h"
#include "harness/model/state/model.h"

/* Takes the sources out of `origin`, where `mishap check` has put them. */
struct identity model_identify(const struct model *model, const struct config *config,
                               struct model_origin *origin);
