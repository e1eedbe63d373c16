/* Replays a model's case by starting the program that holds the model. */
#pragma once

#include "harness/case/case_file.h"
#include "harness/report/result.h"

/* `path` is absolute or relative to the working directory, which is the case's own by now. */
int replay_in_model_program(const struct case_file *file, const char *path, char *const *arguments,
                            bool for_gdb, struct result *result, struct error *err);
