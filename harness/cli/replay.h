/* `mishap replay`, and the same word after a model program. */
#pragma once

#include "harness/base/json.h"

struct replayer; /* the caller's */

/* Runs one case, and adds what it finds to `report`. */
typedef int replay_function(const struct replayer *replayer, const char *path,
                            char *const *arguments, json_t *report, struct error *err);

/*
 * Returns the exit status. A model's program gives its `model`'s name: the word "replay" is then
 * among the arguments, and a folder's cases of anything else are left out.
 */
int replay_cases(char *const *arguments, const char *model, replay_function *replay,
                 const struct replayer *replayer);
