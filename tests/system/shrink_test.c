#include "inject/base/text.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <signal.h>

enum { SEEDS = 3 };

/* The result of a check that must find the planted bug. */
static json_t *failing(const char *bug, int seed, const char *options)
{
    const struct ran ran = sh("shrinkable --set bug=%s --seed %d %s --json -", bug, seed, options);
    ck_assert_status(ran, 1);
    return ran_json(ran);
}

static size_t steps_of(const json_t *result)
{
    return json_array_size(at(result, "findings.0.steps"));
}

static int64_t int_at(const json_t *root, const char *path)
{
    ck_assert_msg(json_is_integer(at(root, path)), "%s is no number", path);
    return json_integer_value(at(root, path));
}

static size_t count_commands(const json_t *steps, const char *command)
{
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(steps); i++)
        count += strcmp(string_at(json_array_get(steps, i), "command"), command) == 0;
    return count;
}

LOOP_TEST(bug_above_50_ends_as_one_step_with_51, SEEDS)
{
    const json_t *result = failing("above-50", _i, "--min-steps 40");
    ck_assert_uint_eq(steps_of(result), 1);
    ck_assert_int_eq(int_at(result, "findings.0.steps.0.args.amount"), 51);
    ck_assert(json_is_false(at(result, "findings.0.flaky")));
}

TEST(create_drop_create_ends_as_one_create)
{
    /* Enough seeds that several first fail in a create after a drop. */
    int longer = 0;
    for (int seed = 0; seed < 12; seed++) {
        const json_t *result = failing("create", seed, "--min-steps 40");
        ck_assert_uint_eq(steps_of(result), 1);
        ck_assert_str_eq(string_at(result, "findings.0.steps.0.command"), "create");
        longer += int_at(result, "findings.0.shrunk_from") >= 3;
    }
    ck_assert_int_gt(longer, 0);
}

LOOP_TEST(bug_in_one_handle_of_many_ends_with_one_create, SEEDS)
{
    const json_t *result = failing("one-handle", _i, "--min-steps 50");
    const json_t *steps = at(result, "findings.0.steps");
    ck_assert_uint_eq(json_array_size(steps), 2);
    ck_assert_uint_eq(count_commands(steps, "create"), 1);
    ck_assert_str_eq(string_at(steps, "1.args.handle.ref"), string_at(steps, "0.creates.0"));
}

TEST(failure_of_151_steps_is_found_and_replays_with_no_flags)
{
    const json_t *result = failing("long", 1, "");
    ck_assert_uint_eq(steps_of(result), 151);
    ck_assert(json_is_true(at(result, "complete")));
    const struct ran ran = sh("mishap replay mishap-out/*.case.json");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "worn out in step 151");
}

TEST(flaky_bug_keeps_its_evidence_and_gets_its_rate)
{
    const json_t *result = failing("flaky", 1, "--min-steps 40");
    ck_assert(json_is_true(at(result, "findings.0.flaky")));
    ck_assert_contains(string_at(result, "findings.0.output"), "lost the race");
    ck_assert_int_gt(int_at(result, "findings.0.steps.0.args.amount"), 50);
    const int64_t failed = int_at(result, "findings.0.reproduces.failed");
    const int64_t runs = int_at(result, "findings.0.reproduces.runs");
    ck_assert_int_gt(failed, 0);
    ck_assert_int_lt(failed, runs);
    /* Five standard deviations. A slow machine measures fewer runs. */
    if (runs == 100)
        ck_assert_msg(failed >= 7 && failed <= 53, "it failed %d times", (int)failed);

    const struct ran ran = sh("mishap replay mishap-out/*.case.json");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "flaky");
}

TEST(system_that_cannot_start_fails_at_once_with_its_stderr)
{
    const struct ran ran = sh("shrinkable --set bug=cannot-start --jobs 1 --verbose");
    ck_assert_status(ran, 2);
    const char *first = strstr(ran.err, "the licence has expired");
    ck_assert_ptr_nonnull(first);
    ck_assert_lacks(first + 1, "the licence has expired");

    const struct ran quiet = sh("shrinkable --set bug=cannot-start");
    ck_assert_status(quiet, 2);
    ck_assert_contains(quiet.err, "did not start");
    ck_assert_contains(quiet.err, "the licence has expired");
    ck_assert_status(sh("ls mishap-out/*.case.json"), 2);
}

TEST(seed_is_printed_first_and_gives_the_same_case_again)
{
    const struct ran first = sh("shrinkable --set bug=one-handle --jobs 1 2>&1");
    const char *line = strstr(first.out, "seed ");
    ck_assert_ptr_eq(line, first.out);
    const long seed = strtol(line + strlen("seed "), NULL, 10);
    const struct ran again = sh("shrinkable --set bug=one-handle --jobs 3 --seed %ld 2>&1", seed);
    ck_assert_status(again, 1);
    ck_assert_str_eq(again.out, first.out);
}

TEST(case_is_on_disk_before_shrinking_starts)
{
    /* This shrinking never ends by itself, so the file cannot be its final result. */
    const struct ran ran = sh("mkfifo ../said-$$\n"
                              "shrinkable --set bug=stalls --seed 1 --timeout 4m >../said-$$ &\n"
                              "exec <../said-$$\n"
                              "grep -q 'shrinking it'; kill -KILL $!; wait $!");
    ck_assert_status(ran, 128 + SIGKILL);
    const struct ran replayed = sh("mishap replay mishap-out/*.case.json");
    ck_assert_status(replayed, 1);
    ck_assert_contains(replayed.out, "worn out");
}

LOOP_TEST(shrinking_stays_with_the_same_bug, SEEDS)
{
    /* Five zeros are simpler, and fail too, but in another way. */
    const json_t *result = failing("two-bugs", _i, "--min-steps 40");
    ck_assert_contains(string_at(result, "findings.0.summary"), "too much in all");
    ck_assert_uint_eq(steps_of(result), 5);
    ck_assert_int_eq(int_at(result, "findings.0.steps.4.args.amount"), 51);
}

TEST(best_case_is_kept_when_time_runs_out)
{
    const json_t *result = failing("stalls", 1, "--min-steps 50 --timeout 4m --shrink-time 3s");
    ck_assert(json_is_false(at(result, "complete")));
    ck_assert_contains(string_at(result, "notes.0"), "time for shrinking ran out");
    ck_assert_int_lt(steps_of(result), int_at(result, "findings.0.shrunk_from"));

    const struct ran ran = sh("mishap replay --json - mishap-out/*.case.json");
    ck_assert_status(ran, 1);
    ck_assert_uint_eq(json_array_size(at(ran_json(ran), "findings")), 1);
    ck_assert_uint_eq(steps_of(ran_json(ran)), steps_of(result));
}

TEST(bytes_shrink_to_the_one_that_matters)
{
    const json_t *result = failing("bytes", 1, "");
    ck_assert_uint_eq(steps_of(result), 1);
    ck_assert_str_eq(string_at(result, "findings.0.steps.0.args.data.hex"), "ff");
}

TEST(faults_shrink_to_one_that_is_named_by_its_file)
{
    const json_t *result = failing("short-write", 2, "--faults io --min-steps 20");
    ck_assert_uint_eq(steps_of(result), 1);
    ck_assert_uint_eq(json_array_size(at(result, "findings.0.faults")), 1);
    ck_assert_contains(string_at(result, "findings.0.faults.0.spec"), "path=store.db");
}
