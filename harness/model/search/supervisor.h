/* What a model check shares with the replay of a model's case: its workers, and their jobs. */
#pragma once

#include "harness/model/search/trial.h"

struct job_context {
    struct campaign campaign;
    struct trial *trial; /* in a worker */
    struct workers workers;
};

int context_open(struct job_context *context, const struct model *model, struct config *config,
                 struct error *err);
void auto_context(struct job_context *context);

/* Counts its runs in `report`. `*failure` is NULL if it passes. */
int context_run_saved_case(struct job_context *context, json_t *root, json_t *report,
                           json_t **failure, struct error *err);
/* What goes into a failure's case file. `origin` says how to start the model. */
json_t *failure_case(const json_t *failure, json_t *origin, const struct config *config);
