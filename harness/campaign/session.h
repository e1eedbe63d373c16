/* What every command that runs something does with its options. */
#pragma once

#include "harness/case/case_file.h"
#include "harness/config/config.h"
#include "harness/pool/workers.h"

/* Chooses the sandbox for `workers`. `visible` paths, if any, stay readable in it. */
int session_open(struct workers *workers, const struct config *config, const char *const *visible,
                 struct error *err);
void session_release(struct workers *workers);
int64_t session_deadline(const struct config *config);

/* Completes `root` with the options and the finding, saves it, and names it in the finding. */
int session_save_case(const struct config *config, struct saved_case *saved, json_t *root,
                      json_t *finding, struct error *err);
/* Gives a finding from a replay what the case file knows of it. */
void session_mark_replayed(const struct config *config, json_t *finding, const json_t *root,
                           const char *path);
/* Enough that a flaky case which still has its bug is all but sure to show it. */
int64_t session_replay_attempts(const struct config *config, const json_t *root);
