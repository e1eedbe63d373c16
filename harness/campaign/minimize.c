#include "harness/campaign/minimize.h"

#include "harness/campaign/session.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <sys/param.h>

/* With this many times the runs that its rate predicts, a candidate is missed once in 150. */
enum { TRIES_PER_EXPECTED_RUN = 5, MOST_TRIES = 40 };
/* A shorter case can race less often than the one in hand. */
enum { RACE_TRIES = 16, LAST_TRIES = 80 };
/* A bug can turn out flaky only once the case is short. Then it is shrunk on, with more tries. */
enum { MOST_ROUNDS = 3 };
/* Each smaller case that is told of costs the supervisor a synced file. */
static const int64_t telling_interval = SECOND / 4;

int64_t minimize_deadline(const struct config *config)
{
    const int64_t own = clock_now() + (config->shrink_time ?: 60 * SECOND);
    return MIN(session_deadline(config), own);
}

static void adopt_smaller(struct minimizer *self, struct test_case *candidate)
{
    subject_adopt(self->subject, candidate);
    if (!self->on_smaller || self->is_provisional || clock_now() - self->told_at < telling_interval)
        return;
    self->told_at = clock_now();
    self->on_smaller(self, candidate);
}

int minimizer_ask(struct minimizer *self, struct test_case *candidate, enum likeness likeness)
{
    struct subject *subject = self->subject;
    if ((self->longest && candidate->step_count > self->longest) ||
        (self->is_known_to_pass && self->is_known_to_pass(self, candidate, likeness)))
        return 0;
    /* Without two branches there is no timing to wait for, unless the bug never needed them. */
    const bool lost_its_race =
        subject->finding.has_timeline && case_branches(candidate).branches < 2;
    int r = 0;
    for (int64_t i = 0; r == 0 && i < (lost_its_race ? 2 : self->tries); i++) {
        r = subject->run(subject, candidate, QUICK, self->err);
        r = r > 0 && subject->is_alike ? subject->is_alike(subject, likeness) : r;
    }
    if (r == 0 && self->on_pass)
        self->on_pass(self, candidate, likeness);
    if (r > 0 && !subject->quick_runs_mislead)
        adopt_smaller(self, candidate);
    if (r > 0 && self->longest)
        self->longest = candidate->step_count - 1;
    return r;
}

static int fails(struct shrink_oracle *oracle, struct test_case *candidate, enum likeness likeness)
{
    return minimizer_ask(CONTAINER_OF(oracle, struct minimizer, oracle), candidate, likeness);
}

static void repair(struct shrink_oracle *oracle, const struct test_case *edited, bool rebind,
                   struct test_case *out)
{
    struct subject *subject = CONTAINER_OF(oracle, struct minimizer, oracle)->subject;
    subject->repair(subject, edited, rebind, out);
}

static int may_go_on(struct shrink_oracle *oracle)
{
    const int64_t deadline = CONTAINER_OF(oracle, struct minimizer, oracle)->deadline;
    return worker_interrupted ? -EINTR : clock_now() >= deadline ? -ETIME : 0;
}

int minimizer_shrink(struct minimizer *self, struct test_case *best)
{
    const struct subject *subject = self->subject;
    self->oracle = (struct shrink_oracle){.fails = fails,
                                          .repair = subject->repair ? repair : NULL,
                                          .may_go_on = may_go_on,
                                          .commands = subject->commands,
                                          .recorded = subject->recorded};
    return shrink(&self->oracle, best);
}

/* A shorter race can be missed by bad luck. By now few are left to try, so each gets many runs. */
static int shorten_patiently(struct minimizer *self, struct test_case *best)
{
    const size_t before = best->step_count;
    const int64_t tries = self->tries;
    self->tries = LAST_TRIES;
    self->longest = before - 1;
    const int r = minimizer_shrink(self, best);
    self->tries = tries;
    self->longest = 0;
    return r == 0 && best->step_count < before ? minimizer_shrink(self, best) : r;
}

static int shrink_then_measure(struct minimizer *self, struct test_case *best, bool is_first)
{
    int r = minimizer_shrink(self, best);
    if (r == 0 && is_first && case_branches(best).branches > 1)
        r = shorten_patiently(self, best);
    return r ?: confirm(self->subject, best, self->subject->confirming, self->err);
}

/* Where quick runs mislead, the smaller case replaces `best` only once it is confirmed. */
static int shrink_on_approval(struct minimizer *self, struct test_case *best)
{
    struct subject *subject = self->subject;
    AUTO(case) struct test_case smaller = {0};
    case_copy(&smaller, best);
    const int r = minimizer_shrink(self, &smaller);
    if ((r < 0 && r != -ETIME) || case_hash(&smaller) == case_hash(best))
        return r;
    AUTO(finding) struct finding former = finding_copy(&subject->finding);
    const struct failure_rate rate = subject->rate;
    const int holds = confirm(subject, &smaller, subject->confirming, self->err);
    if (holds > 0) {
        case_swap(best, &smaller);
        return r;
    }
    auto_finding(&subject->finding);
    subject->finding = finding_copy(&former);
    subject->rate = rate;
    self->gave_up_a_smaller_case = true;
    return holds ?: r;
}

static int64_t tries_for(struct failure_rate rate, const struct test_case *test)
{
    const int64_t tries =
        rate.failed == rate.runs ? 1 : TRIES_PER_EXPECTED_RUN * rate.runs / rate.failed;
    return MIN(MAX(tries, case_branches(test).branches ? RACE_TRIES : 1), (int64_t)MOST_TRIES);
}

int minimize_in_rounds(struct minimizer *self, struct test_case *best)
{
    const struct subject *subject = self->subject;
    int r = 0;
    self->tries = 0;
    for (int round = 0; r >= 0 && round < MOST_ROUNDS && subject->rate.failed > 0 &&
                        tries_for(subject->rate, best) > 2 * self->tries;
         round++) {
        self->tries = tries_for(subject->rate, best);
        r = subject->quick_runs_mislead ? shrink_on_approval(self, best)
                                        : shrink_then_measure(self, best, round == 0);
    }
    return MIN(r, 0);
}

int minimize(struct minimizer *self, struct test_case *best)
{
    struct subject *subject = self->subject;
    self->tries = 1;
    return subject->minimize ? subject->minimize(subject, self, best)
                             : minimize_in_rounds(self, best);
}

void minimize_note_end(bool out_of_time, const char *stopped, struct result *result)
{
    result->complete &= !out_of_time;
    if (out_of_time)
        result_note(result, "the time for shrinking ran out, so a shorter case may exist; "
                            "--shrink-time and --budget allow more");
    if (stopped)
        result_note(result, "shrinking stopped early: %s", stopped);
}
