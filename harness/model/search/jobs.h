/* What a model's worker can be asked to do. Each fills the job's reply. */
#pragma once

#include "harness/model/search/trial.h"

/*
 * {"from": I, "to": J}: generates and runs those cases, up to the first that fails. With reuse, it
 * takes its cases from the campaign's counter instead, so that a system never outlives a job.
 */
int job_search(struct trial *trial, json_t *job, json_t *reply, struct error *err);
/*
 * {"shrink": FAILURE}: tells of each better {"failure": ...}, and replies with the best. It also
 * tells which candidates "passed", and does not run those that the job lists under that name.
 */
int job_shrink(struct trial *trial, json_t *job, json_t *reply, struct error *err);
/* {"replay": CASE, "attempts": N}: the reply can have a "failure", or say why it is "stale". */
int job_replay(struct trial *trial, json_t *job, json_t *reply, struct error *err);

/* The last run's {"case": ..., "finding": ..., "symptom": ...}. */
json_t *failure_to_json(struct trial *trial, const struct test_case *test);
int case_accept(struct trial *trial, json_t *root, struct test_case *out, struct error *err);
/* Runs a case that hung again, for longer. The verdict is the second run's. */
int trial_run_patiently(struct trial *trial, const struct test_case *test, struct error *err);
bool verdict_is_a_timeout(const struct verdict *verdict);
