/* `mishap replay`, and the same word after a model program. */
#pragma once

#include "harness/case/json.h"

struct replayer; /* the caller's */

/* Runs one case, and adds what it finds to `report`. */
typedef int replay_function(const struct replayer *replayer, const char *path,
                            char *const *arguments, json_t *report, struct error *err);

/* Returns the exit status. `skipped` is a word among the arguments that is no case, or NULL. */
int replay_cases(char *const *arguments, const char *skipped, replay_function *replay,
                 const struct replayer *replayer);
