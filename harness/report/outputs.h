/* The files that a result is written to: --json, --junit, --sarif and --html. */
#pragma once

#include "harness/config/config.h"
#include "harness/report/result.h"

/* Refuses two outputs in one place, and an output in place of a file that is read. */
int outputs_check(const struct config *config, struct error *err);
bool outputs_take_stdout(const struct config *config);
/* One that cannot be written does not keep the others from it. */
int outputs_write(const struct result *result, const struct config *config, struct error *err);
/* For a command that takes only --json, and whose document is no result. */
int outputs_write_document(const json_t *document, const struct config *config, struct error *err);
