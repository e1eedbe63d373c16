/* From a failing case to the shortest one with the same bug, and how often that one fails. */
#include "harness/case/case_json.h"
#include "harness/model/search/jobs.h"
#include "harness/shrink/shrink.h"
#include "inject/base/clock.h"
#include "inject/base/hash.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

enum { STEADY_RUNS = 4, CONFIRMING_RUNS = 20, RATE_RUNS = 100, MOST_TRIES = 40, RACE_TRIES = 16 };
enum { FAILURES_FOR_AN_ESTIMATE = 6, LAST_TRIES = 80 };

static const int64_t quick_timeout = 200 * MILLISECOND;
static const int64_t measuring_time = 2 * SECOND;

struct rate {
    int64_t failed, runs;
};

struct shrink_subject {
    struct trial *trial;
    struct symptom symptom;
    json_t *failure; /* the best, as it was seen to fail */
    int64_t tries;   /* before a case counts as passing */
    size_t longest;  /* if not 0, no candidate with more steps is run */
    int64_t told_at;
    const json_t *passed_before; /* the check was resumed */
    json_t *passed;              /* and not yet told */
    int64_t passes_told_at;
    struct error *err;
};

static bool contradicts_the_model(const struct symptom *symptom)
{
    return symptom->kind == VERDICT_STATUS || symptom->kind == VERDICT_POSTCONDITION ||
           symptom->kind == VERDICT_NOT_LINEARIZABLE;
}

static bool is_alike(const struct symptom *a, const struct symptom *b, enum likeness likeness)
{
    /* Where a race shows is a matter of timing, and the bug may turn out to need no race at all. */
    if (a->after_branches && contradicts_the_model(a))
        return contradicts_the_model(b);
    if (a->kind != b->kind)
        return false;
    if (a->after_branches && !b->after_branches)
        return a->identity == b->identity;
    /* What a cut lost shows at whichever step comes next, and in whichever field it was. */
    if (a->after_restart && a->kind == VERDICT_STATUS)
        return b->after_restart || (a->fields & b->fields) != 0;
    if (a->after_restart)
        return a->identity == b->identity && a->line == b->line;
    if (a->kind == VERDICT_STATUS)
        return a->place == b->place ? (a->fields & b->fields) != 0
                                    : likeness == SAME_SYMPTOM && a->fields == b->fields;
    return a->place == b->place && a->identity == b->identity && a->line == b->line;
}

static int fails_once(struct shrink_subject *subject, const struct test_case *test,
                      enum likeness likeness)
{
    const int r = trial_run(subject->trial, test, subject->err);
    return r < 0 ? r : is_alike(&subject->symptom, &subject->trial->verdict.symptom, likeness);
}

static void repair(struct shrink_subject *subject, const struct test_case *edited, bool rebind,
                   struct test_case *out)
{
    struct trial *trial = subject->trial;
    plan_given(&trial->planner, trial->campaign->model, rebind ? PLAN_REBIND : PLAN_REPAIR, edited,
               out, NULL);
}

static void note_struck_files(const struct injector *injector, struct test_case *test)
{
    size_t rule = 0;
    for (size_t i = 0; i < test->step_count; i++) {
        for (size_t j = 0; j < test->steps[i].faults.count; j++) {
            struct fault *fault = &test->steps[i].faults.items[j];
            if (fault->spec.cut)
                continue;
            for (size_t k = injector->firings.count; k-- > 0;)
                if (injector->firings.items[k].rule == rule)
                    fault->struck = arena_string(&test->arena, injector->firings.items[k].name);
            rule++;
        }
    }
}

/* Takes the last run as the best failure. Steps that it never reached go. */
static void adopt(struct shrink_subject *subject, struct test_case *test)
{
    struct trial *trial = subject->trial;
    note_struck_files(engine_injector(trial->worker->engine), test);
    const size_t needed = trial->verdict.steps_needed;
    if (needed < test->step_count) {
        AUTO(case) struct test_case cut = {0};
        case_remove_steps(test, needed, test->step_count - needed);
        repair(subject, test, false, &cut);
        case_swap(test, &cut);
    }
    subject->symptom.place = trial->verdict.symptom.place;
    if (subject->symptom.after_branches || subject->symptom.after_restart)
        subject->symptom = trial->verdict.symptom;
    json_decref(subject->failure);
    subject->failure = failure_to_json(trial, test);
    if (clock_now() - subject->told_at > SECOND / 4) {
        subject->told_at = clock_now();
        worker_tell(trial->worker, json_pack("{s:O}", "failure", subject->failure));
    }
}

/* All that the answer depends on. */
static char *question_key(const struct shrink_subject *subject, const struct test_case *candidate,
                          enum likeness likeness)
{
    const struct symptom *symptom = &subject->symptom;
    const uint64_t facts[] = {likeness,        (uint64_t)subject->tries,
                              symptom->kind,   (uint64_t)subject->trial->plan.timeout,
                              symptom->place,  symptom->identity,
                              symptom->fields, subject->trial->plan.takes_cores};
    return xformat("%" PRIx64,
                   (uint64_t)XXH3_64bits_withSeed(facts, sizeof facts, case_hash(candidate)));
}

static void tell_of_pass(struct shrink_subject *subject, const char *key)
{
    json_object_set_new(subject->passed, key, json_true());
    if (clock_now() - subject->passes_told_at < 50 * MILLISECOND)
        return;
    subject->passes_told_at = clock_now();
    worker_tell(subject->trial->worker, json_pack("{s:O,s:I}", "passed", subject->passed, "runs",
                                                  (json_int_t)subject->trial->runs));
    subject->trial->runs = 0;
    json_object_clear(subject->passed);
}

static int fails(struct shrink_subject *subject, struct test_case *candidate,
                 enum likeness likeness)
{
    if (subject->longest && candidate->step_count > subject->longest)
        return 0;
    AUTO(free) char *key = question_key(subject, candidate, likeness);
    if (json_object_get(subject->passed_before, key))
        return 0;
    int r = 0;
    /* Without two branches there is no timing to wait for, unless the case in hand had none either.
     */
    const bool undone = subject->symptom.after_branches && case_branches(candidate).branches < 2;
    for (int64_t i = 0; r == 0 && i < (undone ? 2 : subject->tries); i++)
        r = fails_once(subject, candidate, likeness);
    if (r == 0)
        tell_of_pass(subject, key);
    if (r > 0)
        adopt(subject, candidate);
    if (r > 0 && subject->longest)
        subject->longest = candidate->step_count - 1;
    return r;
}

static int may_go_on(struct shrink_subject *subject)
{
    return trial_may_run(subject->trial);
}

/* Stops after `enough` runs if all of them failed, and after a while in any case. */
static int measure(struct shrink_subject *subject, struct test_case *test, int64_t enough,
                   int64_t most_failures, struct rate *out)
{
    const int64_t started = clock_now();
    *out = (struct rate){0};
    while (out->runs < (out->failed == out->runs ? enough : RATE_RUNS) &&
           out->failed < most_failures) {
        const int64_t spent = clock_now() - started;
        if (out->runs > 0 && spent > (out->failed == out->runs ? 1 : 5) * measuring_time)
            break;
        const int r = fails_once(subject, test, SAME_BUG);
        if (r < 0)
            return r;
        if (r > 0 && out->failed++ == 0)
            adopt(subject, test);
        out->runs++;
    }
    return 0;
}

static int64_t tries_for(struct rate rate, const struct test_case *test)
{
    const int64_t tries = rate.failed == rate.runs ? 1 : 5 * rate.runs / rate.failed;
    /* A shorter case can race less often than the one in hand. */
    return MIN(MAX(tries, case_branches(test).branches ? RACE_TRIES : 1), (int64_t)MOST_TRIES);
}

/* Waiting out the timeout for every candidate would take minutes, so a short one goes first. */
static int shrink_a_timeout(struct shrink_subject *subject, const struct shrink_oracle *oracle,
                            struct test_case *best)
{
    struct trial *trial = subject->trial;
    AUTO(case) struct test_case quick = {0};
    AUTO(json) json_t *confirmed = json_incref(subject->failure);
    case_copy(&quick, best);
    subject->told_at = NEVER;
    trial->plan.timeout = MIN(quick_timeout, trial->campaign->timeout);
    int r = fails(subject, &quick, SAME_BUG);
    if (r > 0)
        r = shrink(oracle, &quick);
    trial->plan.timeout = trial->campaign->timeout;
    subject->told_at = 0;
    json_decref(subject->failure);
    subject->failure = STEAL(confirmed);

    /* One last look, even when the time for shrinking is up. */
    const int64_t deadline = trial->plan.deadline;
    trial->plan.deadline = trial->campaign->deadline;
    const int hangs = r == 0 || r == -ETIME ? fails(subject, &quick, SAME_BUG) : r;
    trial->plan.deadline = deadline;
    if (hangs <= 0)
        return hangs < 0 ? hangs : shrink(oracle, best);
    case_swap(best, &quick);
    return r;
}

/* A shorter race can be missed by bad luck. By now few are left to try, so each gets many runs. */
static int shorten_patiently(struct shrink_subject *subject, const struct shrink_oracle *oracle,
                             struct test_case *best)
{
    const size_t before = best->step_count;
    const int64_t tries = subject->tries;
    subject->tries = LAST_TRIES;
    subject->longest = before - 1;
    const int r = shrink(oracle, best);
    subject->tries = tries;
    subject->longest = 0;
    return r == 0 && best->step_count < before ? shrink(oracle, best) : r;
}

static int investigate(struct shrink_subject *subject, struct test_case *best, bool timed_out,
                       struct rate *rate)
{
    const struct shrink_oracle oracle = {subject, repair, fails,
                                         subject->trial->campaign->model->commands, may_go_on};
    if (timed_out) {
        *rate = (struct rate){1, 1};
        return shrink_a_timeout(subject, &oracle, best);
    }
    int r = measure(subject, best, STEADY_RUNS, FAILURES_FOR_AN_ESTIMATE, rate);
    subject->tries = 0;
    /* A bug can turn out flaky only once the case is short; then shrink on, with more tries. */
    for (int round = 0;
         r == 0 && round < 3 && rate->failed > 0 && tries_for(*rate, best) > 2 * subject->tries;
         round++) {
        subject->tries = tries_for(*rate, best);
        r = shrink(&oracle, best);
        if (r == 0 && round == 0 && case_branches(best).branches > 1)
            r = shorten_patiently(subject, &oracle, best);
        struct rate shrunk;
        if (r == 0)
            r = measure(subject, best, CONFIRMING_RUNS, RATE_RUNS, &shrunk);
        if (r == 0)
            *rate = shrunk;
    }
    return r;
}

/* One more run, since a core for each case on the way would cost more than the shrinking. */
static void take_core(struct shrink_subject *subject, struct test_case *best)
{
    subject->told_at = NEVER;
    subject->trial->plan.takes_cores = true;
    fails(subject, best, SAME_BUG);
    subject->trial->plan.takes_cores = false;
}

int case_accept(struct trial *trial, json_t *root, struct test_case *out, struct error *err)
{
    AUTO(case) struct test_case given = {0};
    int r = case_from_json(root, &given, err);
    if (r == 0)
        r = plan_given(&trial->planner, trial->campaign->model, PLAN_STRICT, &given, out, err);
    if (r == 0)
        trial_trace_faults_of(trial, out);
    return r;
}

int job_shrink(struct trial *trial, json_t *job, json_t *reply, struct error *err)
{
    json_t *failure = json_object_get(job, "shrink");
    AUTO(case) struct test_case best = {0};
    int r = case_accept(trial, json_object_get(failure, "case"), &best, err);
    if (r < 0)
        return error_prefix(err, r,
                            "mistake in the model: it rejects a case that it generated, so its "
                            "hooks depend on more than its state");
    struct shrink_subject subject = {trial,
                                     .failure = json_incref(failure),
                                     .tries = 1,
                                     .passed_before = json_object_get(job, "passed"),
                                     .passed = json_object_in(reply, "passed"),
                                     .err = err};
    AUTO(text) struct text symptom = {0};
    json_read_exact(json_object_get(failure, "symptom"), &symptom);
    memcpy(&subject.symptom, symptom.bytes, MIN(symptom.length, sizeof subject.symptom));

    const int64_t allowed = trial->campaign->config->shrink_time;
    trial->plan.deadline =
        MIN(trial->campaign->deadline, clock_now() + (allowed ? allowed : 60 * SECOND));
    struct rate rate = {0};
    r = investigate(&subject, &best, json_true_at(failure, "timed_out"), &rate);
    trial->plan.deadline = trial->campaign->deadline;
    if (subject.symptom.kind == VERDICT_CRASH && (r == 0 || r == -ETIME))
        take_core(&subject, &best);

    json_t *finding = json_object_get(subject.failure, "finding");
    if (rate.runs > 0) {
        /* It was seen to fail, even if it never does again. */
        rate.runs += rate.failed == 0;
        json_object_set_new(finding, "flaky", json_boolean(rate.failed < rate.runs));
        json_object_set_new(finding, "reproduces",
                            json_pack("{s:I,s:I}", "failed", (json_int_t)MAX(rate.failed, 1),
                                      "runs", (json_int_t)rate.runs));
    }
    json_object_set_new(reply, "failure", subject.failure);
    /* A finding in hand is worth more than whatever stopped the shrinking. */
    if (r < 0 && r != -EINTR && r != -ETIME)
        json_object_set_new(reply, "stopped", json_text(err->message));
    return r == -EINTR || r == -ETIME ? r : 0;
}
