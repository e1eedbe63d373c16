/* ck_assert_model in a user's suite, tests/fixtures/programs/check_suite.c. */
#include "tests/support/command.h"
#include "tests/support/test.h"

enum { WITH_AND_WITHOUT_FORK = 2 };

static struct ran run_suite(int loop, const char *variables, int failures)
{
    const struct ran ran = sh("unset CK_RUN_CASE CK_RUN_SUITE; CK_FORK=%s %s check_suite",
                              loop ? "no" : "yes", variables);
    ck_assert_status(ran, failures);
    ck_assert_contains(ran.out, failures ? "Checks: 2, Failures: 1, Errors: 0" : "100%: Checks: 2");
    const char *later = strstr(ran.out, "the later test ran");
    ck_assert_msg(later && !strstr(later + 1, "the later test ran"), "%s", ran.out);
    return ran;
}

LOOP_TEST(a_passing_model_is_silent_and_leaves_the_test_as_it_was, WITH_AND_WITHOUT_FORK)
{
    const struct ran ran = run_suite(_i, "", 0);
    ck_assert_lacks(ran.out, "counter");
    ck_assert_str_eq(sh("ls -A").out, "");
}

LOOP_TEST(the_failure_message_holds_the_shrunk_case, WITH_AND_WITHOUT_FORK)
{
    const struct ran ran = run_suite(_i, "BUG=result", 1);
    const char *message = strstr(ran.out, ":F:all:model_holds:");
    ck_assert_ptr_nonnull(message);
    ck_assert_contains(message, "expected 51, got 52 in step 1");
    ck_assert_contains(message, "(value=51)");
    ck_assert_contains(message, "seed 1");
    ck_assert_contains(message, "mishap replay mishap-out/");
}

LOOP_TEST(the_saved_case_replays_through_the_suite, WITH_AND_WITHOUT_FORK)
{
    run_suite(_i, "BUG=result", 1);
    const char *const replay = "unset CK_RUN_CASE CK_RUN_SUITE; mishap replay mishap-out/*.json";
    ck_assert_status(sh("export CK_FORK=%s; %s", _i ? "no" : "yes", replay), 1);
    ck_assert_status(sh("export CK_FORK=%s; %s --set bug=none", _i ? "no" : "yes", replay), 0);
}

LOOP_TEST(a_crash_of_the_system_fails_one_test_and_the_suite_goes_on, WITH_AND_WITHOUT_FORK)
{
    const struct ran ran = run_suite(_i, "BUG=crash", 1);
    ck_assert_contains(ran.out, "SIGSEGV in put (check_suite.c:");
    ck_assert_contains(ran.out, "(value=51)");
}

LOOP_TEST(an_assertion_of_checks_own_in_a_step_is_a_finding, WITH_AND_WITHOUT_FORK)
{
    const struct ran ran = run_suite(_i, "BUG=assert", 1);
    ck_assert_contains(ran.out, "FAIL  Assertion 'value <= 50' failed: value == 51");
    ck_assert_contains(ran.out, "checked at check_suite.c:");
}

LOOP_TEST(an_assertion_in_the_model_half_is_a_mistake_in_the_model, WITH_AND_WITHOUT_FORK)
{
    const struct ran ran = run_suite(_i, "BUG=model-assert", 1);
    ck_assert_contains(ran.out, "mistake in the model: .next of");
    ck_assert_contains(ran.out, "judge them with mh_expect");
}

LOOP_TEST(an_assertion_outside_the_model_fails_as_ever, WITH_AND_WITHOUT_FORK)
{
    ck_assert_contains(run_suite(_i, "LATER_FAILS=1", 1).out,
                       "later_test:0: an ordinary failure, number 2");
}

TEST(a_report_too_long_for_check_keeps_its_verdict_and_its_replay_command)
{
    const struct ran ran = run_suite(0, "BUG=long", 1);
    ck_assert_contains(ran.out, "got 1 in step 41");
    ck_assert_contains(ran.out, "[cut here");
    ck_assert_contains(ran.out, "mishap replay mishap-out/");
}
