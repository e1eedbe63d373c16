/* The supervisor's side of a model check. */
#pragma once

#include "harness/case/case_file.h"
#include "harness/config/config.h"
#include "harness/model/state/model.h"
#include "harness/report/result.h"

/* Fills the result and prints it. `origin` goes into each case file. */
int model_check(const struct model *model, struct config *config, struct model_origin *origin,
                struct result *result, struct error *err);
