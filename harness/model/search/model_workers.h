/* What a model check shares with the replay of a model's case: its workers, and what they inherit.
 */
#pragma once

#include "harness/model/search/subject.h"

/* Starts as zeros. */
struct model_workers {
    struct campaign campaign;
    struct workers workers;
    struct model_subject subject; /* in a worker */
};

/* The caller lists its tasks. */
int model_workers_open(struct model_workers *self, const struct model *model, struct config *config,
                       struct error *err);
void auto_model_workers(struct model_workers *self);

/* In a worker: its subject, whose trial is made at the first job. */
struct model_subject *model_workers_subject(struct model_workers *self, struct worker *worker);
