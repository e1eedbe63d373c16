/* The runner of these tests: how it counts skips, and which tests a sample takes in. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <string.h>

#define CLEAN "unset CK_RUN_CASE MISHAP_TEST_ALL MISHAP_TEST_SAMPLE MISHAP_TEST_ROTATION; "

static const struct {
    const char *variables, *counts;
    int status;
} outcomes[] = {
    {"OUTCOMES=p", "2 passed, 0 failed, 0 skipped", 0},
    {"OUTCOMES=sps", "2 passed, 0 failed, 2 skipped", 0},
    {"OUTCOMES=sfkp", "2 passed, 2 failed, 1 skipped", 1},
    {"OUTCOMES=c", "1 passed, 1 failed, 0 skipped", 1},
    {"OUTCOMES=ss CK_RUN_CASE=first", "0 passed, 0 failed, 2 skipped", 77},
    {"CK_RUN_CASE=misspelt", "0 passed, 0 failed, 0 skipped", 1},
    {"MISHAP_TEST_SAMPLE=1 MISHAP_TEST_ROTATION=1", "0 passed, 0 failed, 0 skipped", 77},
    {"MISHAP_TEST_SAMPLE=1 MISHAP_TEST_ALL=1", "3 passed, 0 failed, 0 skipped", 0},
};

LOOP_TEST(skip_counts_neither_as_a_pass_nor_as_a_failure, COUNT_OF(outcomes))
{
    const struct ran ran = sh(CLEAN "%s sample_suite", outcomes[_i].variables);
    ck_assert_status(ran, outcomes[_i].status);
    AUTO(free) char *line = xformat("sample_suite: %s\n", outcomes[_i].counts);
    ck_assert_contains(ran.out, line);
}

TEST(rotation_comes_to_every_test_and_row)
{
    const struct ran ran =
        sh(CLEAN "for n in 0 1 2 3 4 5; do echo $n $(MISHAP_TEST_SAMPLE=1 MISHAP_TEST_ROTATION=$n "
                 "sample_suite | grep '^ran '); done");
    ck_assert_str_eq(ran.out,
                     "0 ran first 0\n1\n2 ran second 0\n3 ran first 1\n4\n5 ran second 0\n");
}

TEST(sample_names_its_rotation_and_refuses_a_bad_one)
{
    ck_assert_contains(sh(CLEAN "MISHAP_TEST_SAMPLE=1 MISHAP_TEST_ROTATION=30 sample_suite").out,
                       "MISHAP_TEST_ROTATION=30\n");
    ck_assert_status(sh(CLEAN "MISHAP_TEST_SAMPLE=1 MISHAP_TEST_ROTATION=3f sample_suite"), 2);
}

TEST(summary_adds_up_the_programs_that_ctest_ran)
{
    write_file("CTestTestfile.cmake",
               "add_test(mixed env OUTCOMES=psfs sample_suite)\n"
               "add_test(absent env OUTCOMES=s CK_RUN_CASE=first sample_suite)\n"
               "add_test(silent false)\n"
               "set_tests_properties(mixed absent PROPERTIES SKIP_RETURN_CODE 77)\n");
    ck_assert_contains(sh(CLEAN "ctest --parallel 2").out, "absent (Skipped)");
    ck_assert_str_eq(sh("'" SOURCE_DIR "/.ci/count-tests' Testing/Temporary/LastTest.log").out,
                     "skipped sample_suite first: it was told to (3 times)\n"
                     "2 passed, 2 failed, 3 skipped\n");
}
