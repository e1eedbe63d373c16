/* Results from no journal: a case file, or what --json wrote. */
#pragma once

#include "harness/report/result.h"

/* Gives either as a result. Release `out` even after an error. */
int result_file_read(const char *path, struct result *out, struct error *err);
/* Adds one result to another, leaving out the findings that it has already. */
void result_merge(struct result *total, const struct result *more);
