/* Tells a real failure from chance and from the clock. */
#include "harness/campaign/subject.h"
#include "inject/base/clock.h"

#include <sys/param.h>

/* A flaky failure may be a rare order of the program's output, which only many controls show. */
enum { CONTROLS_WHEN_FLAKY = 200 };
static const int64_t time_for_controls = 2 * SECOND;
/* Each restart has taught the judge something, so this many mean that it never settles. */
enum { MOST_RESTARTS = 20 };

struct finding subject_finding(const struct subject *subject)
{
    struct finding finding = finding_copy(&subject->finding);
    struct failure_rate rate = subject->rate;
    /* It was seen to fail, even if it never does again. */
    if (rate.runs > 0 && rate.failed == 0)
        rate = (struct failure_rate){1, rate.runs + 1};
    finding.reproduces = rate;
    finding.flaky = rate.failed < rate.runs;
    finding.has_flaky = rate.runs > 0 && finding.has_steps && !subject->quick_runs_mislead;
    return finding;
}

static bool is_enough(const struct repetition *repetition, struct failure_rate rate, int64_t spent,
                      int64_t longest)
{
    const bool is_steady = rate.failed == rate.runs;
    const int64_t time = is_steady ? repetition->time_if_steady : repetition->time_otherwise;
    int64_t most = is_steady     ? repetition->if_steady
                   : rate.failed ? repetition->if_flaky
                                 : repetition->if_passing;
    if (repetition->slow_run && longest >= repetition->slow_run)
        most /= 2;
    return rate.runs >= most ||
           (repetition->enough_failures && rate.failed >= repetition->enough_failures) ||
           (repetition->too_slow_run && longest > repetition->too_slow_run) ||
           (time && spent > time && rate.runs >= repetition->fewest);
}

static int run_once_more(struct subject *subject, struct test_case *test, struct failure_rate *rate,
                         struct error *err)
{
    const int r = subject->run(subject, test, rate->failed ? PATIENT : PATIENT_WITH_CORES, err);
    if (r < 0)
        return r;
    const bool takes_any_bug = subject->quick_runs_mislead && rate->failed == 0;
    const bool counts =
        r > 0 && (takes_any_bug || !subject->is_alike || subject->is_alike(subject, SAME_BUG));
    rate->runs++;
    if (counts && rate->failed++ == 0 && subject->adopt)
        subject_adopt(subject, test);
    return 0;
}

/* Returns 1 if a control has made the verdicts so far void. */
static int measure(struct subject *subject, struct test_case *test,
                   const struct repetition *repetition, struct failure_rate *rate,
                   struct error *err)
{
    const int64_t started = clock_now();
    int64_t longest = 0;
    int r = 0;
    do {
        r = run_once_more(subject, test, rate, err);
        longest = MAX(longest, subject->duration);
        /* It comes last, so that an output which follows the clock has changed for it too. */
        if (r == 0 && subject->control && !repetition->controls_once)
            r = subject->control(subject, err);
    } while (r == 0 && !is_enough(repetition, *rate, clock_now() - started, longest));

    if (subject->control && repetition->controls_once)
        return r == 0 && rate->failed > 0 ? subject->control(subject, err) : r;
    const bool needs_controls = subject->control && rate->failed > 0 && rate->failed < rate->runs;
    const int64_t until = clock_now() + time_for_controls;
    for (int i = 0; r == 0 && needs_controls && i < CONTROLS_WHEN_FLAKY && clock_now() < until; i++)
        r = subject->control(subject, err);
    return r;
}

int confirm(struct subject *subject, struct test_case *test, struct repetition repetition,
            struct error *err)
{
    for (int restarts = 0; restarts < MOST_RESTARTS; restarts++) {
        struct failure_rate rate = {0};
        const int r = measure(subject, test, &repetition, &rate, err);
        /* Part of a measurement is better than none: it may show that the case is flaky. */
        if (r >= 0 || subject->rate.runs == 0)
            subject->rate = rate;
        if (r < 0)
            return r;
        if (r == 0 || rate.failed == 0)
            return rate.failed > 0;
    }
    return 0;
}
