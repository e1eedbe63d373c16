#include "tests/support/test.h"

#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TIMEOUT_SECONDS = 900, ONE_TEST_IN = 3 };
enum { STATUS_SKIPPED = 77 }; /* SKIP_RETURN_CODE in tests/CMakeLists.txt */

/* Check knows no skips and counts them as passes, so the tests' processes note them here. */
struct skips {
    size_t started;
    char reasons[][256]; /* for each test in the order of running; empty unless it skipped */
};

static struct skips *skips;
static size_t registered;
static Suite *suite;
static char root[] = "/tmp/mishap-test-XXXXXX";
static char directory[PATH_MAX];

const char *test_directory(void)
{
    return directory;
}

void test_skip(const char *reason)
{
    char *kept = skips->reasons[skips->started - 1];
    snprintf(kept, sizeof skips->reasons[0], "%s", *reason ? reason : "no reason is given");
    kept[strcspn(kept, "\n")] = '\0';
    fflush(stdout);
    _exit(0);
}

int test_rounds(int usual, int when_long)
{
    return strcmp(getenv("MISHAP_TEST_LONG") ?: "", "1") == 0 ? when_long : usual;
}

static void start_test(void)
{
    skips->started++;
    snprintf(directory, sizeof directory, "%s/XXXXXX", root);
    ck_assert_ptr_nonnull(mkdtemp(directory));
    ck_assert_int_eq(chmod(directory, 0777), 0);
    ck_assert_int_eq(chdir(directory), 0);
}

static bool runs_a_sample(void)
{
    return getenv("MISHAP_TEST_SAMPLE") && !getenv("MISHAP_TEST_ALL");
}

/* Chooses the sample. Any three numbers in a row take in every test. */
static unsigned long rotation(void)
{
    const char *text = getenv("MISHAP_TEST_ROTATION") ?: "0";
    if (text[strspn(text, "0123456789")] != '\0') {
        fprintf(stderr, "MISHAP_TEST_ROTATION is '%s', which is no number\n", text);
        exit(2);
    }
    return strtoul(text, NULL, 10);
}

/* A test case for each test, so that CK_RUN_CASE=NAME runs one. */
void test_register(const TTest *test, int loops)
{
    static unsigned long seen;
    if (!suite)
        suite = suite_create(program_invocation_short_name);
    int first = 0, end = loops;
    if (runs_a_sample()) {
        const unsigned long turn = rotation() + seen++;
        if (turn % ONE_TEST_IN != 0)
            return;
        first = (int)(turn / ONE_TEST_IN % (unsigned long)loops);
        end = first + 1;
    }
    TCase *single = tcase_create(test->name);
    tcase_set_timeout(single, TIMEOUT_SECONDS);
    tcase_add_checked_fixture(single, start_test, NULL);
    tcase_add_loop_test(single, test, first, end);
    suite_add_tcase(suite, single);
    registered += (size_t)(end - first);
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

/* Prints the lines that .ci/count-tests adds up, and returns the exit status. */
static int summarise(SRunner *runner)
{
    const char *program = program_invocation_short_name;
    const int run = srunner_ntests_run(runner), failed = srunner_ntests_failed(runner);
    int skipped = 0;
    TestResult **results = srunner_results(runner);
    for (int i = 0; i < run; i++) {
        if (tr_rtype(results[i]) != CK_PASS || !skips->reasons[i][0])
            continue;
        printf("skipped %s %s: %s\n", program, tr_tcname(results[i]), skips->reasons[i]);
        skipped++;
    }
    free((void *)results);
    printf("%s: %d passed, %d failed, %d skipped\n", program, run - failed - skipped, failed,
           skipped);
    /* A sample can leave out all of a program's tests; otherwise a name was misspelt. */
    if (failed > 0 || (run == 0 && registered > 0))
        return 1;
    return skipped == run ? STATUS_SKIPPED : 0;
}

int main(void)
{
    skips = mmap(NULL, sizeof *skips + registered * sizeof skips->reasons[0],
                 PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (!suite || skips == MAP_FAILED || !mkdtemp(root) || chmod(root, 0755) < 0)
        return 2;
    if (runs_a_sample())
        printf("running the sample of MISHAP_TEST_SAMPLE=1 MISHAP_TEST_ROTATION=%lu\n", rotation());
    fflush(stdout);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    const int status = summarise(runner);
    srunner_free(runner);
    remove_root();
    return status;
}
