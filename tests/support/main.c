#include "tests/support/test.h"

#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TIMEOUT_SECONDS = 900, ONE_TEST_IN = 3 };

static Suite *suite;
static char root[] = "/tmp/mishap-test-XXXXXX";
static char directory[PATH_MAX];

const char *test_directory(void)
{
    return directory;
}

void test_skip(const char *reason)
{
    printf("skipped %s: %s\n", tcase_name(), reason);
    fflush(stdout);
    _exit(0);
}

int test_rounds(int usual, int when_long)
{
    return strcmp(getenv("MISHAP_TEST_LONG") ?: "", "1") == 0 ? when_long : usual;
}

static void enter_new_directory(void)
{
    snprintf(directory, sizeof directory, "%s/XXXXXX", root);
    ck_assert_ptr_nonnull(mkdtemp(directory));
    ck_assert_int_eq(chmod(directory, 0777), 0);
    ck_assert_int_eq(chdir(directory), 0);
}

/* A test case for each test, so that CK_RUN_CASE=NAME runs one. */
void test_register(const TTest *test, int loops)
{
    static int seen;
    const bool samples = getenv("MISHAP_TEST_SAMPLE") && !getenv("MISHAP_TEST_ALL");
    if (seen++ % ONE_TEST_IN != 0 && samples)
        return;
    if (!suite)
        suite = suite_create(program_invocation_short_name);
    TCase *single = tcase_create(test->name);
    tcase_set_timeout(single, TIMEOUT_SECONDS);
    tcase_add_checked_fixture(single, enter_new_directory, NULL);
    const int row = seen % loops;
    tcase_add_loop_test(single, test, samples ? row : 0, samples ? row + 1 : loops);
    suite_add_tcase(suite, single);
}

static void remove_root(void)
{
    const pid_t child = fork();
    if (child == 0) {
        execlp("sh", "sh", "-c", "chmod -R u+rwX \"$0\"; rm -rf \"$0\"", root, (char *)NULL);
        _exit(127);
    }
    waitpid(child, NULL, 0);
}

int main(void)
{
    if (!suite || !mkdtemp(root) || chmod(root, 0755) < 0)
        return 2;
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    const int failed = srunner_ntests_failed(runner) > 0 || srunner_ntests_run(runner) == 0;
    srunner_free(runner);
    remove_root();
    return failed;
}
