/* The supervisor's side of a model check. */
#pragma once

#include "harness/campaign/identity.h"
#include "harness/model/search/records.h"
#include "harness/model/trial/trial.h"

/* Fills the result and prints it. `origin` goes into each case file. */
int model_check(const struct model *model, struct config *config, struct model_origin *origin,
                struct result *result, struct error *err);

/* ---- Its parts ---- */

/* Takes the sources out of `origin`, where `mishap check` has put them. */
struct identity model_identify(const struct model *model, const struct config *config,
                               struct model_origin *origin);
/* Runs the failures saved in --out, up to the first that still fails and is not accepted. */
struct check_record earlier_cases_try(const struct search_settings *settings);
