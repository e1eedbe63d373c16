/* What every command that runs something does with its options. */
#pragma once

#include "harness/case/case_file.h"
#include "harness/config/config.h"
#include "harness/finding/finding.h"
#include "harness/pool/workers.h"

/* Chooses the sandbox for `workers`. `visible` paths, if any, stay readable in it. */
int session_open(struct workers *workers, const struct config *config, const char *const *visible,
                 struct error *err);
/* Stops the workers, too. */
void session_close(struct workers *workers);
int64_t session_deadline(const struct config *config);

/* Gives `file` the finding, saves it and the core in --out, and names it in the finding. */
int session_save_case(const struct config *config, struct saved_case *saved, struct case_file *file,
                      struct finding *finding, struct error *err);
