/* A model's side of campaign/replay.h. */
#pragma once

#include "harness/case/case_file.h"
#include "harness/config/config.h"
#include "harness/model/state/model.h"
#include "harness/report/result.h"

/* As replay_run. `config` has the case's parameters and options by now. */
int model_replay(const struct model *model, struct config *config, struct case_file *file,
                 const char *path, struct result *result, struct error *err);
