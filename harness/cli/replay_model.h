/* Replays a model's case by starting the program that holds the model. */
#pragma once

#include "harness/base/json.h"

/* `path` is absolute or relative to the working directory, which is the case's own by now. */
int replay_model(json_t *root, const char *path, char *const *arguments, json_t *report,
                 struct error *err);
/* A file that the case needs, relative to its directory; free it. NULL if it names none. */
char *model_landmark(const json_t *root);
