/*
 * Brings the counts of programs built with --coverage out of the sandbox. GCOV_PREFIX sends them
 * to the harness's own folder, where each run adds to them. After every job the worker hands them
 * to the supervisor, which adds them to the files that the program would have written.
 */
#pragma once

#include "harness/base/json.h"
#include "harness/sandbox/sandbox.h"

/* In the process that runs are forked from. */
void counts_redirect(const struct sandbox *sandbox);
/* Whether a path, as a run sees it, is where its counts go. */
bool counts_hold_path(const struct sandbox *sandbox, const char *path);
/* In a worker: removes the files, and returns them; or NULL if there are none. */
json_t *counts_take(const struct sandbox *sandbox);
/* In the supervisor. Trouble is worth a warning, and no more. */
void counts_store(const json_t *files);
