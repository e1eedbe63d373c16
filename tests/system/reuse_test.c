#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <signal.h>

static struct ran check(const char *plant, const char *options)
{
    return sh("reusable --seed 1 --jobs 1 --json - --set plant=%s %s", plant, options);
}

static struct ran check_with_log(const char *plant, const char *options)
{
    return sh("reusable --seed 1 --jobs 1 --json - --set plant=%s --set log=yes --verbose %s",
              plant, options);
}

static int64_t lines(struct ran ran, const char *start)
{
    int64_t count = 0;
    for (const char *line = ran.err; line; line = strchr(line, '\n')) {
        line += *line == '\n';
        count += starts_with(line, start);
    }
    return count;
}

static int64_t int_at(const json_t *root, const char *path)
{
    ck_assert_msg(json_is_integer(at(root, path)), "%s is no number", path);
    return json_integer_value(at(root, path));
}

static void assert_bad_reset(struct ran ran, const char *part)
{
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "mistake in the model: bad reset");
    ck_assert_contains(ran.err, part);
    ck_assert_int_ne(sh("ls mishap-out/*.case.json").status, 0);
}

LOOP_TEST(system_is_set_up_once_and_cleaned_up_with_the_last_state, 2)
{
    const struct ran ran = check_with_log(_i ? "server" : "none", "--cases 200");
    ck_assert_status(ran, 0);
    ck_assert_int_eq(lines(ran, "setup"), 1);
    ck_assert_int_eq(lines(ran, "reset"), 199);
    ck_assert_int_eq(lines(ran, "cleanup"), 1);
    ck_assert_int_eq(lines(ran, "cleanup with the last state"), 1);
}

TEST(no_reuse_starts_afresh_and_counts_the_same)
{
    const struct ran fresh = check_with_log("none", "--cases 150 --no-reuse");
    ck_assert_int_eq(lines(fresh, "setup"), 150);
    ck_assert_int_eq(lines(fresh, "reset"), 0);
    const json_t *reused = ran_json(check("none", "--cases 150 --jobs 2"));
    const char *const same[] = {"cases", "runs", "steps", "counts"};
    for (size_t i = 0; i < COUNT_OF(same); i++)
        ck_assert_msg(json_equal(at(reused, same[i]), at(ran_json(fresh), same[i])), "%s", same[i]);
}

LOOP_TEST(repeats_and_parallel_cases_share_one_system, 2)
{
    const struct ran ran =
        check_with_log("none", _i ? "--cases 20 --parallel 2 --repeat 3" : "--cases 20 --repeat 3");
    ck_assert_status(ran, 0);
    ck_assert_int_eq(lines(ran, "setup"), 1);
    ck_assert_int_eq(lines(ran, "reset"), 59);
    ck_assert_int_eq(int_at(ran_json(ran), "runs"), 60);
}

static const char *const bugs[] = {"wrong-sum", "crash", "server-crash", "hang", "model-peeks"};

LOOP_TEST(finding_is_the_same_at_any_jobs_and_without_reuse, COUNT_OF(bugs))
{
    const struct ran fresh = check(bugs[_i], "--steps 6 --no-reuse");
    ck_assert_status(fresh, 1);
    const char *const settings[] = {"--steps 6 --jobs 1", "--steps 6 --jobs 2"};
    const char *const same[] = {"findings.0.id", "findings.0.steps", "findings.0.shrunk_from"};
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        const struct ran ran = check(bugs[_i], settings[i]);
        ck_assert_status(ran, 1);
        for (size_t j = 0; j < COUNT_OF(same); j++)
            ck_assert_msg(json_equal(at(ran_json(ran), same[j]), at(ran_json(fresh), same[j])),
                          "%s differs with %s", same[j], settings[i]);
    }
    ck_assert_status(sh("mishap replay mishap-out/*.case.json"), 1);
}

static const char *const deaths[] = {"crash", "server-crash", "reset-crashes"};

LOOP_TEST(every_system_that_dies_is_cleaned_up_after, COUNT_OF(deaths))
{
    const struct ran ran = check_with_log(deaths[_i], "--steps 6");
    ck_assert_int_gt(lines(ran, "reset"), 0);
    ck_assert_int_gt(lines(ran, "cleanup afresh"), 0);
    ck_assert_int_eq(lines(ran, "cleanup"), lines(ran, "setup"));
}

TEST(interrupt_cleans_up_with_the_last_state)
{
    const struct ran ran =
        sh("mkfifo log; reusable --budget 1m --jobs 1 --cases 1000000000 --set plant=announces "
           "--set log=yes "
           "--verbose 2>log & pid=$!; { while read -r line; do [ \"$line\" = 'well under way' ] && "
           "break; done; kill -TERM $pid; grep -e ^cleanup -e ^setup >&2; } <log; wait $pid");
    ck_assert_status(ran, 128 + SIGTERM);
    ck_assert_int_eq(lines(ran, "setup"), 0);
    ck_assert_int_eq(lines(ran, "cleanup"), 1);
    ck_assert_int_eq(lines(ran, "cleanup with the last state"), 1);
}

TEST(end_of_the_budget_cleans_up_too)
{
    const struct ran ran = check_with_log("none", "--cases 1000000000 --min-steps 50 --budget 1s");
    ck_assert(json_is_false(at(ran_json(ran), "complete")));
    ck_assert_int_eq(lines(ran, "cleanup with the last state"), lines(ran, "setup"));
}

TEST(failure_of_the_last_cleanup_is_a_finding)
{
    const struct ran ran = check("cleanup-complains", "--cases 20 --min-steps 20");
    ck_assert_status(ran, 1);
    ck_assert_contains(string_at(ran_json(ran), "findings.0.summary"), "left in cleanup");
}

TEST(field_that_the_reset_forgets_is_named)
{
    const struct ran ran = check("keeps-total", "");
    assert_bad_reset(ran, "field \"total\"");
    ck_assert_contains(ran.err, "it does not undo case");
    ck_assert_lacks(ran.err, "field \"tokens\"");
    ck_assert_status(check("keeps-total", "--no-reuse --cases 50"), 0);
}

LOOP_TEST(leftover_that_the_status_misses_is_traced_to_the_case_that_left_it, 2)
{
    const struct ran ran = check("keeps-mark", _i ? "--parallel 2 --steps 8" : "--steps 8");
    assert_bad_reset(ran, "passes on a fresh system, but fails after case");
    ck_assert_contains(strstr(ran.err, "\n  case "), " mark");
}

TEST(wear_over_many_cases_names_them_all)
{
    assert_bad_reset(check("wears-out", ""), "has run the 40 cases");
}

TEST(reset_that_crashes_or_complains_is_bad)
{
    assert_bad_reset(check("reset-crashes", ""), "SIGABRT");
    assert_bad_reset(check("reset-complains", ""), "will not come off in the reset hook");
}

LOOP_TEST(flaky_bug_is_no_bad_reset, 3)
{
    const struct ran ran = check("flaky", "--shrink-time 200ms");
    ck_assert_status(ran, 1);
    ck_assert_str_eq(string_at(ran_json(ran), "findings.0.kind"), "postcondition");
}

TEST(race_is_no_bad_reset)
{
    ck_assert_status(check("race", "--parallel 2 --shrink-time 200ms"), 1);
}

LOOP_TEST(failure_that_no_fresh_system_shows_and_no_replay_pins_down_is_reported_as_such, 2)
{
    const struct ran ran = _i ? check("warm-race", "--parallel 2 --shrink-time 200ms")
                              : check("rare", "--cases 100000 --steps 3 --shrink-time 200ms");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "seen on a reused system");
}

TEST(no_system_is_reused_after_a_fault)
{
    const struct ran ran = check_with_log("writes", "--faults io --cases 60 --steps 3");
    ck_assert_status(ran, 0);
    ck_assert_int_gt(lines(ran, "fault"), 0);
    ck_assert_int_gt(lines(ran, "reset"), 0);
    ck_assert_lacks(ran.err, "fault\nreset");
    ck_assert_int_eq(lines(ran, "cleanup"), lines(ran, "setup"));
    const json_t *fresh = ran_json(check("writes", "--faults io --cases 60 --steps 3 --no-reuse"));
    ck_assert(json_equal(at(ran_json(ran), "counts.faults"), at(fresh, "counts.faults")));
}

TEST(output_does_not_build_up)
{
    ck_assert_status(check("chatty", "--cases 1000 --max-output 8M"), 0);
}

TEST(memory_that_builds_up_leads_to_a_fresh_start)
{
    const struct ran ran = check("leaks", "--cases 1000 --max-memory 100M");
    ck_assert_status(ran, 0);
    ck_assert_int_eq(int_at(ran_json(ran), "cases"), 1000);
    ck_assert_contains(ran.out, "neared a limit");
}
