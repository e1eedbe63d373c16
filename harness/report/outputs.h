/* The files that a result is written to: --json, --junit, --sarif and --html. */
#pragma once

#include "harness/base/json.h"
#include "harness/config/config.h"

/* Refuses two outputs in one place, and an output in place of a file that is read. */
int outputs_check(const struct config *config, struct error *err);
bool outputs_take_stdout(const struct config *config);
/* One that cannot be written does not keep the others from it. */
int outputs_write(const json_t *report, const struct config *config, struct error *err);
