/* The files that a result is written to: --json, --junit, --sarif and --html. */
#pragma once

#include "harness/config/config.h"
#include "harness/report/result.h"

/* Refuses two in one place, or one in place of an input. Returns whether one is standard output. */
int outputs_check(const struct config *config, struct error *err);
/* One that cannot be written does not keep the others from it. */
int outputs_write(const struct result *result, const struct config *config, struct error *err);
/* For a command that takes only --json, and whose document is no result. */
int outputs_write_document(const json_t *document, const struct config *config, struct error *err);

char *junit_render(const struct result *given);
/* SARIF 2.1.0. */
char *sarif_render(const struct result *given);
