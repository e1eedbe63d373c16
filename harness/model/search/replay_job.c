/* Runs a saved case. A case that no longer does what it says is stale, and never a pass. */
#include "harness/model/search/debug.h"
#include "harness/model/search/jobs.h"
#include "harness/program/keep.h"

#include <errno.h>

/* The opening and the closing step prove nothing about those between them. */
static bool skipped_everything(const struct trial *trial, const struct test_case *test)
{
    bool skipped = false;
    for (size_t i = 0; i < test->step_count; i++) {
        if (trial->history.records[i].outcome == STEP_SKIPPED)
            skipped = true;
        else if (test->steps[i].command->place == MH_ANYWHERE)
            return false;
    }
    return skipped;
}

static int never_fired(const struct fault_spec *fault, struct error *err)
{
    AUTO(free) char *spec = fault_spec_format(fault);
    return error_set(err, -ESTALE,
                     "the case is stale: its fault never fired, so passing proves nothing\n"
                     "  the fault is %s\n  check the model again to get a new case",
                     spec);
}

static int check_case_was_exercised(const struct trial *trial, const struct test_case *test,
                                    struct error *err)
{
    if (skipped_everything(trial, test))
        return error_set(err, -ESTALE,
                         "the case is stale: its steps were skipped, so passing proves nothing\n"
                         "  check the model again to get a new case");
    const struct injector *injector = engine_injector(trial->worker->engine);
    const struct cutter *cutter = &trial->cutter;
    if (cutter->planned.count > 0 && cuts_struck(cutter) == 0)
        return never_fired(&cutter->planned.items[0].spec, err);
    for (size_t i = 0; i < injector->rules.count; i++) {
        /* With the first fault handled in another way, the run may never come to the others. */
        if (injector->rules.items[i].fired > 0)
            return 0;
    }
    return injector->rules.count > 0 ? never_fired(&injector->rules.items[0].spec, err) : 0;
}

/* Recovery repairs what a cut left, so that takes one more run. */
static int keep_if_asked(struct trial *trial, const struct test_case *test, struct error *err)
{
    struct cutter *cutter = &trial->cutter;
    const int kept_fd = trial->campaign->kept_fd;
    if (kept_fd <= 0 || !cutter->described)
        return keep_files(engine_sandbox(trial->worker->engine), kept_fd, err);
    cutter->keeps = cutter->described;
    cutter->kept_fd = kept_fd;
    const int r = trial_run(trial, test, err);
    if (r == 0 && cutter->keeps)
        return error_set(err, -EAGAIN, "--keep: run again, the case did not come to its cut");
    return r;
}

static int debug_if_asked(struct trial *trial, const struct test_case *test, const json_t *job,
                          const json_t *reply, struct error *err)
{
    const json_t *finding = json_object_get(json_object_get(reply, "failure"), "finding");
    return trial->campaign->config->gdb
               ? debug_model(trial, test, finding, json_int_at(job, "attempts"), err)
               : 0;
}

static int replay(struct trial *trial, json_t *job, json_t *reply, struct error *err)
{
    AUTO(case) struct test_case test = {0};
    int r = case_accept(trial, json_object_get(job, "replay"), &test, err);
    if (trial->campaign->config->disk)
        case_set_disk(&test, trial->campaign->config->disk);
    /* A search can find a status that is wrong from the start. */
    if (r == 0 && test.step_count == 0 &&
        !json_object_get(json_object_get(job, "replay"), "finding"))
        r = error_set(err, -ENODATA, "it has no steps, so it would test nothing");
    bool exercised = false;
    struct error staleness = {""};
    for (int64_t i = 0; r == 0 && i < json_int_at(job, "attempts"); i++) {
        r = trial_run(trial, &test, err);
        if (r == 0 && verdict_is_a_timeout(&trial->verdict))
            r = trial_run_patiently(trial, &test, err);
        if (r == 0 && trial->verdict.symptom.kind != VERDICT_PASS) {
            json_object_set_new(reply, "failure", failure_to_json(trial, &test));
            return keep_if_asked(trial, &test, err)
                       ?: debug_if_asked(trial, &test, job, reply, err);
        }
        if (r == 0 && trial->verdict.undecided)
            r = error_set(err, -E2BIG, "more than %d model states are possible, so it is undecided",
                          JUDGE_MAX_STATES);
        exercised |= r == 0 && check_case_was_exercised(trial, &test, &staleness) == 0;
    }
    json_set_int(reply, "faults_fired",
                 (int64_t)(engine_injector(trial->worker->engine)->firings.count +
                           cuts_struck(&trial->cutter)));
    if (r == 0 && exercised)
        r = keep_if_asked(trial, &test, err) ?: debug_if_asked(trial, &test, job, reply, err);
    if (r == 0 && !exercised)
        json_object_set_new(reply, "stale", json_text(staleness.message));
    return r;
}

int job_replay(struct trial *trial, json_t *job, json_t *reply, struct error *err)
{
    trial->plan.takes_cores = true;
    const int r = replay(trial, job, reply, err);
    trial->plan.takes_cores = false;
    return r;
}
