/* The supervisor's side of a model check, and of replaying a model's case. */
#pragma once

#include "harness/model/search/trial.h"

/* `origin` says how to start this model again; it goes into each case file as "model". */
int campaign_check(const struct model *model, struct config *config, json_t *origin, json_t *report,
                   struct error *err);
int campaign_replay(const struct model *model, struct config *config, const char *path,
                    json_t *report, struct error *err);
/* Runs the cases in --out up to the first that still fails, and leaves its finding in `saved`. */
void campaign_try_saved(const struct model *model, const struct config *config, json_t *saved,
                        json_t *report);
