#include "harness/model/search/subject.h"

#include "harness/campaign/minimize.h"
#include "harness/model/search/case_search.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

/* Before shrinking, a rough rate is enough to choose the tries. The one that is reported takes
 * more. */
static const struct repetition estimating = {.if_steady = 4,
                                             .if_flaky = 100,
                                             .if_passing = 100,
                                             .enough_failures = 6,
                                             .time_if_steady = 2 * SECOND,
                                             .time_otherwise = 10 * SECOND};
static const struct repetition confirming = {.if_steady = 20,
                                             .if_flaky = 100,
                                             .if_passing = 100,
                                             .time_if_steady = 2 * SECOND,
                                             .time_otherwise = 10 * SECOND};
static const int64_t quick_timeout = 200 * MILLISECOND;

static struct model_subject *model_of(struct subject *subject)
{
    return CONTAINER_OF(subject, struct model_subject, subject);
}

static int run(struct subject *subject, const struct test_case *test, enum pace pace,
               struct error *err)
{
    (void)pace;
    const struct model_subject *self = model_of(subject);
    const struct verdict *verdict = &self->trial->verdict;
    int r = trial_run(self->trial, test, err);
    if (r == 0 && self->is_replaying && verdict_is_a_timeout(verdict))
        r = trial_run_patiently(self->trial, test, err);
    if (r == 0 && self->is_replaying && verdict->undecided && !verdict->symptom.kind)
        r = error_set(err, -E2BIG, "more than %d model states are possible, so it is undecided",
                      JUDGE_MAX_STATES);
    return r < 0 ? r : trial_has_failed(self->trial);
}

static bool is_alike(struct subject *subject, enum likeness likeness)
{
    const struct model_subject *self = model_of(subject);
    return symptom_is_alike(&self->symptom, &self->trial->verdict.symptom, likeness);
}

static void repair(struct subject *subject, const struct test_case *edited, bool rebind,
                   struct test_case *out)
{
    struct trial *trial = model_of(subject)->trial;
    plan_given(&trial->planner, trial->settings->model, rebind ? PLAN_REBIND : PLAN_REPAIR, edited,
               out, NULL);
}

static void note_struck_files(const struct injector *injector, struct test_case *test)
{
    size_t rule = 0;
    for (size_t i = 0; i < test->step_count; i++) {
        for (EACH_ITEM(fault, test->steps[i].faults)) {
            if (fault->spec.cut)
                continue;
            for (size_t k = injector->firings.count; k-- > 0;)
                if (injector->firings.items[k].rule == rule)
                    fault->struck = arena_string(&test->arena, injector->firings.items[k].name);
            rule++;
        }
    }
}

/* Steps that the run never reached go. */
static struct finding adopt(struct subject *subject, struct test_case *test)
{
    struct model_subject *self = model_of(subject);
    const struct verdict *verdict = &self->trial->verdict;
    note_struck_files(engine_injector(self->trial->worker->engine), test);
    if (!self->is_replaying && verdict->steps_needed < test->step_count) {
        AUTO(case) struct test_case shorter = {0};
        case_remove_steps(test, verdict->steps_needed, test->step_count - verdict->steps_needed);
        repair(subject, test, false, &shorter);
        case_swap(test, &shorter);
    }
    self->symptom.place = verdict->symptom.place;
    if (self->is_replaying || self->symptom.after_branches || self->symptom.after_restart)
        self->symptom = verdict->symptom;
    auto_failure(&self->failure);
    self->failure = failure_of_trial(self->trial, test);
    return finding_copy(&self->failure.finding);
}

static void hold(struct model_subject *self, const struct failure *failure)
{
    failure_replace(&self->failure, failure);
    auto_finding(&self->subject.finding);
    self->subject.finding = finding_copy(&failure->finding);
}

/* Waiting out the timeout for every candidate would take minutes, so a short one goes first. */
static int shrink_a_timeout(struct model_subject *self, struct minimizer *minimizer,
                            struct test_case *best)
{
    struct trial *trial = self->trial;
    AUTO(case) struct test_case quick = {0};
    AUTO(failure) struct failure confirmed = failure_copy(&self->failure);
    case_copy(&quick, best);
    self->subject.rate = (struct failure_rate){1, 1};
    minimizer->is_provisional = true;
    trial->plan.timeout = MIN(quick_timeout, trial->settings->timeout);
    int r = minimizer_ask(minimizer, &quick, SAME_BUG);
    if (r > 0)
        r = minimizer_shrink(minimizer, &quick);
    trial->plan.timeout = trial->settings->timeout;
    minimizer->is_provisional = false;
    hold(self, &confirmed);
    /* One last look, even when the time for shrinking is up. */
    trial->plan.deadline = trial->settings->deadline;
    const int hangs = r == 0 || r == -ETIME ? minimizer_ask(minimizer, &quick, SAME_BUG) : r;
    trial->plan.deadline = minimizer->deadline;
    if (hangs <= 0)
        return hangs < 0 ? hangs : minimizer_shrink(minimizer, best);
    case_swap(best, &quick);
    return r;
}

static int minimize_steps(struct subject *subject, struct minimizer *minimizer,
                          struct test_case *best)
{
    struct model_subject *self = model_of(subject);
    struct run_plan *plan = &self->trial->plan;
    self->is_replaying = plan->takes_cores = false;
    plan->deadline = minimizer->deadline;
    int r = self->failure.timed_out ? shrink_a_timeout(self, minimizer, best)
                                    : confirm(subject, best, estimating, minimizer->err);
    if (r > 0)
        r = minimize_in_rounds(minimizer, best);
    plan->deadline = self->trial->settings->deadline;
    /* One more run, since a core for each case on the way would cost more than the shrinking. */
    if (self->symptom.kind == FINDING_CRASH && (r == 0 || r == -ETIME)) {
        minimizer->is_provisional = plan->takes_cores = true;
        minimizer_ask(minimizer, best, SAME_BUG);
        plan->takes_cores = false;
    }
    return r;
}

struct model_subject *model_workers_subject(struct model_workers *workers, struct worker *worker)
{
    struct model_subject *self = &workers->subject;
    if (self->trial)
        return self;
    self->trial = trial_new(&workers->settings, worker);
    self->subject = (struct subject){
        .config = workers->settings.config,
        .run = run,
        .is_alike = is_alike,
        .adopt = adopt,
        .repair = repair,
        .commands = workers->settings.model->commands,
        .minimize = minimize_steps,
        .confirming = confirming,
    };
    return self;
}

int model_subject_accept(struct model_subject *self, const struct test_case *given,
                         struct test_case *out, struct error *err)
{
    struct trial *trial = self->trial;
    const int r = plan_given(&trial->planner, trial->settings->model, PLAN_STRICT, given, out, err);
    if (r == 0)
        trial_trace_faults_of(trial, out);
    self->subject.rate = (struct failure_rate){0};
    return r;
}

/* ---- Shrinking for a check, whose journal keeps the progress ---- */

/* The most work that a kill costs. */
static const int64_t pass_interval = 50 * MILLISECOND;

struct shrinking {
    struct minimizer minimizer;
    struct model_subject *subject;
    const struct task *task;
    const struct key_set *passed_before;
    struct check_record *record;
    int64_t told_at;
};

/* All that the answer depends on. */
static char *question_key(const struct shrinking *self, const struct test_case *candidate,
                          enum likeness likeness)
{
    const struct symptom *symptom = &self->subject->symptom;
    const struct run_plan *plan = &self->subject->trial->plan;
    const uint64_t facts[] = {likeness,
                              (uint64_t)self->minimizer.tries,
                              (uint64_t)plan->timeout,
                              symptom_identity(symptom, ""),
                              symptom->fields,
                              plan->takes_cores};
    return xformat("%" PRIx64,
                   (uint64_t)XXH3_64bits_withSeed(facts, sizeof facts, case_hash(candidate)));
}

static bool is_known_to_pass(struct minimizer *minimizer, const struct test_case *candidate,
                             enum likeness likeness)
{
    const struct shrinking *self = CONTAINER_OF(minimizer, struct shrinking, minimizer);
    AUTO(free) char *key = question_key(self, candidate, likeness);
    return key_set_has(self->passed_before, key);
}

static void tell(struct shrinking *self)
{
    self->told_at = clock_now();
    self->record->runs = trial_take_runs(self->subject->trial);
    worker_tell(self->subject->trial->worker, self->task);
}

static void on_pass(struct minimizer *minimizer, const struct test_case *candidate,
                    enum likeness likeness)
{
    struct shrinking *self = CONTAINER_OF(minimizer, struct shrinking, minimizer);
    AUTO(free) char *key = question_key(self, candidate, likeness);
    key_set_add(&self->record->passed, key);
    if (clock_now() - self->told_at >= pass_interval)
        tell(self);
}

static void on_smaller(struct minimizer *minimizer, const struct test_case *candidate)
{
    (void)candidate;
    struct shrinking *self = CONTAINER_OF(minimizer, struct shrinking, minimizer);
    failure_replace(&self->record->failure, &self->subject->failure);
    tell(self);
}

int shrink_failure(struct model_subject *self, const struct task *task,
                   const struct shrinking_job *job, struct check_record *record, struct error *err)
{
    AUTO(case) struct test_case best = {0};
    int r = model_subject_accept(self, &job->failure.stored.test, &best, err);
    if (r < 0)
        return error_prefix(err, r,
                            "mistake in the model: it rejects a case that it generated, so its "
                            "hooks depend on more than its state");
    hold(self, &job->failure);
    self->symptom = job->failure.symptom;
    struct shrinking shrinking = {
        .subject = self, .task = task, .passed_before = &job->passed, .record = record};
    shrinking.minimizer = (struct minimizer){.subject = &self->subject,
                                             .deadline = minimize_deadline(self->subject.config),
                                             .err = err,
                                             .is_known_to_pass = is_known_to_pass,
                                             .on_pass = on_pass,
                                             .on_smaller = on_smaller};
    r = minimize(&shrinking.minimizer, &best);
    failure_replace(&record->failure, &self->failure);
    auto_finding(&record->failure.finding);
    record->failure.finding = subject_finding(&self->subject);
    /* A finding in hand is worth more than whatever stopped the shrinking. */
    if (r < 0 && r != -EINTR && r != -ETIME)
        record->stopped = xstrdup(err->message);
    return r == -EINTR || r == -ETIME ? r : 0;
}
