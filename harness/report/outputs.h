/* The files that a result is written to: --json, --junit, --sarif and --html. */
#pragma once

#include "harness/cli/options.h"

/* Refuses two outputs in one place, and an output in place of a file that is read. */
int outputs_check(const struct options *options, struct error *err);
bool outputs_take_stdout(const struct options *options);
/* One that cannot be written does not keep the others from it. */
int outputs_write(const json_t *report, const struct options *options, struct error *err);
