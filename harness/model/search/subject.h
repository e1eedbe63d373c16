/* A model's system as the subject that confirming, shrinking and replaying work on. */
#pragma once

#include "harness/campaign/subject.h"
#include "harness/model/search/records.h"
#include "harness/model/trial/trial.h"

struct model_subject {
    struct subject subject;
    struct trial *trial;
    struct failure failure; /* in hand, as it was last seen */
    struct symptom symptom; /* that another one has to be like */
    /* A replay keeps every step, runs a timeout again, and refuses a run that is undecided. */
    bool is_replaying;
};

/* What a check shares with a replay: its workers, and what they inherit. Starts as zeros. */
struct model_workers {
    struct search_settings settings;
    struct workers workers;
    struct model_subject subject; /* in a worker */
};

/* The caller lists its tasks. */
int model_workers_open(struct model_workers *self, const struct model *model, struct config *config,
                       struct error *err);
void auto_model_workers(struct model_workers *self);

/* In a worker: its subject, whose trial is made at the first job. */
struct model_subject *model_workers_subject(struct model_workers *workers, struct worker *worker);
/* Checks a case from a file or a record against the model, and gives it in `out`, ready to run. */
int model_subject_accept(struct model_subject *self, const struct test_case *given,
                         struct test_case *out, struct error *err);

/* Does the job. It tells of better failures and of candidates that passed, and replies with the
 * best. */
int shrink_failure(struct model_subject *self, const struct task *task,
                   const struct shrinking_job *job, struct check_record *record, struct error *err);
