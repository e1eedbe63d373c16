/* The values of a model's parameters. There is one set in a process. */
#pragma once

#include "harness/model/model.h"

/* Takes the defaults, and then `settings`, an object of strings. */
int params_set(const struct model *model, json_t *settings, struct error *err);
void params_describe(const struct model *model, struct text *out);
