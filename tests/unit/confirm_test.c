#include "harness/campaign/subject.h"
#include "tests/support/test.h"

#include <errno.h>

struct scripted {
    struct subject subject;
    const int *answers;
};

static int run_as_scripted(struct subject *subject, const struct test_case *test, enum pace pace,
                           struct error *err)
{
    (void)test, (void)pace, (void)err;
    return *CONTAINER_OF(subject, struct scripted, subject)->answers++;
}

static struct failure_rate rate_when_time_runs_out(struct failure_rate before)
{
    static const int answers[] = {0, 1, 0, -ETIME};
    const struct repetition ten = {.if_steady = 10, .if_flaky = 10, .if_passing = 10};
    struct scripted scripted = {{.run = run_as_scripted, .rate = before}, answers};
    ck_assert_int_eq(confirm(&scripted.subject, &(struct test_case){0}, ten, NULL), -ETIME);
    return scripted.subject.rate;
}

TEST(a_first_measurement_that_is_cut_short_still_shows_a_flaky_case)
{
    const struct failure_rate rate = rate_when_time_runs_out((struct failure_rate){0});
    ck_assert_int_eq(rate.failed, 1);
    ck_assert_int_eq(rate.runs, 3);
}

TEST(a_later_measurement_that_is_cut_short_leaves_the_earlier_rate)
{
    const struct failure_rate rate = rate_when_time_runs_out((struct failure_rate){6, 50});
    ck_assert_int_eq(rate.failed, 6);
    ck_assert_int_eq(rate.runs, 50);
}
