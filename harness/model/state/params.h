/* The values of a model's parameters. There is one set in a process. */
#pragma once

#include "harness/base/words.h"
#include "harness/model/state/model.h"

/* Takes the defaults, and then `settings`, whose strings have to last. */
int params_set(const struct model *model, const setting_list *settings, struct error *err);
void params_describe(const struct model *model, struct text *out);
