/* Results from no journal: a case file, or what --json wrote. */
#pragma once

#include "harness/base/json.h"

/* Gives either as a result. */
int loose_read(const char *path, json_t **out, struct error *err);
/* Adds one result to another, leaving out the findings that it has already. */
void result_absorb(json_t *report, json_t *result);
