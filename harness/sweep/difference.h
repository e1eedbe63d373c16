/* How the files that a run left differ from those expected. */
#pragma once

#include "harness/sweep/expectation.h"

/* The first name that differs, or NULL. `out` gets a few lines about each, and may be NULL. */
const char *differences_find(const struct expectation *expected, const struct program *program,
                             const struct file_states *files, struct text *out);
/* A line or three on one file. */
void difference_describe(const struct expectation *expected, const struct expected_file *file,
                         const struct file_states *files, struct text *out);
/* A file that only this run left behind, or NULL. */
const char *leftover_find(const struct expectation *expected, const struct file_states *files);
