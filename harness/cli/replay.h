/* `mishap replay`, and the same word after a model program. */
#pragma once

#include "harness/case/case_file.h"
#include "harness/model/state/model.h"
#include "harness/report/result.h"

/*
 * Returns the exit status. A model's program gives its `model`, and otherwise that is NULL. The
 * word "replay" is then among the arguments, and a folder's cases of anything else are left out.
 */
int replay_cases(char *const *arguments, const struct model *model);

/* Runs one case, and adds what it finds to `result`. */
int replay_one(const struct model *model, const char *path, char *const *arguments,
               struct result *result, struct error *err);
/* `path` is absolute or relative to the working directory, which is the case's own by now. */
int replay_in_model_program(const struct case_file *file, const char *path, char *const *arguments,
                            bool for_gdb, struct result *result, struct error *err);
