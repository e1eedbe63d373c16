/* Model programs, run as a user runs them. The model is tests/fixtures/models/shelf.c. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

static json_t *check_shelf(const char *options, int status)
{
    const struct ran ran = sh("shelf --seed 1 --json - %s", options);
    ck_assert_status(ran, status);
    return ran_json(ran);
}

static int64_t int_at(const json_t *root, const char *path)
{
    ck_assert_msg(json_is_integer(at(root, path)), "no number at %s", path);
    return json_integer_value(at(root, path));
}

static size_t step_count(const json_t *report)
{
    return json_array_size(at(report, "findings.0.steps"));
}

TEST(a_pass_prints_the_counts_and_warns_of_what_never_occurred)
{
    const struct ran ran = sh("shelf --seed 1 --cases 60 --json result.json");
    ck_assert_status(ran, 0);
    const json_t *report = ran_json(sh("cat result.json"));
    ck_assert_int_eq(strncmp(ran.out, "seed 1,", 7), 0);
    ck_assert_contains(ran.out, "PASS  shelf: 60 cases");
    ck_assert_contains(ran.out, "warning: commands that never ran: save\n");
    ck_assert_contains(ran.out, "warning: labels that never occurred: unheard-of\n");
    AUTO(free)
    char *command =
        xformat("%-28s %9lld\n", "echo", (long long)int_at(report, "counts.commands.echo"));
    AUTO(free)
    char *label = xformat("%-28s %9lld\n", "live", (long long)int_at(report, "counts.labels.live"));
    ck_assert_contains(ran.out, command);
    ck_assert_contains(ran.out, label);
    ck_assert_lacks(ran.out, "\033");
    ck_assert_int_ne(access("mishap-out", F_OK), 0);
}

TEST(weights_shares_and_skips_show_in_the_counts)
{
    const json_t *report = check_shelf("", 0);
    ck_assert_int_ge(int_at(report, "cases"), 100);
    ck_assert(json_is_true(at(report, "complete")));
    const json_t *counts = at(report, "counts");
    ck_assert_int_gt(int_at(counts, "commands.add"), 2 * int_at(counts, "commands.add_two"));
    ck_assert_int_gt(int_at(counts, "commands.touch_odd"), 0);
    ck_assert_int_gt(int_at(counts, "skips.touch_odd"), 0);
    ck_assert_int_eq(int_at(report, "skips"), int_at(counts, "skips.touch_odd"));

    const int64_t drops = int_at(counts, "commands.drop");
    const int64_t stale = int_at(counts, "labels.stale");
    const int64_t foreign = int_at(counts, "labels.foreign");
    ck_assert_int_eq(int_at(counts, "labels.live") + stale + foreign, drops);
    ck_assert_msg(100 * stale / drops >= 6 && 100 * stale / drops <= 14 &&
                      100 * foreign / drops >= 6 && 100 * foreign / drops <= 14,
                  "%ld stale and %ld foreign in %ld", stale, foreign, drops);
}

TEST(cases_grow_and_each_uses_a_subset_of_the_commands)
{
    enum { CASES = 100, ALL_SIX = 63 };
    const struct ran ran = sh("shelf --seed 1 --cases %d --steps 60 --jobs 1 --verbose", CASES);
    ck_assert_status(ran, 0);
    int seen = 0, early_steps = 0, late_steps = 0, long_with_few = 0, long_with_all = 0;
    for (const char *line = ran.err; (line = strstr(line, "case ")); line++, seen++) {
        char *rest = NULL;
        const int steps = (int)strtol(line + strlen("case "), &rest, 10);
        const unsigned commands = (unsigned)strtoul(rest, NULL, 10);
        ck_assert_int_le(steps, 60);
        early_steps += seen < 10 ? steps : 0;
        late_steps += seen >= CASES - 10 ? steps : 0;
        long_with_few += steps >= 30 && __builtin_popcount(commands) <= 3;
        long_with_all += commands == ALL_SIX;
    }
    ck_assert_int_eq(seen, CASES);
    ck_assert_int_gt(late_steps, 3 * early_steps);
    ck_assert_int_ge(long_with_few, 5);
    ck_assert_int_ge(long_with_all, 1);
}

TEST(every_kind_of_argument_shrinks_by_itself)
{
    const struct ran ran = sh("shelf --seed 1 --set bug=args");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "  1  echo(n=7, flag=true, colour=\"green\", word=\"z\", "
                                "blob=\"\\x00\\x00\", list=[10])");
    ck_assert_lacks(ran.out, "  2  ");
    ck_assert_contains(ran.out, "checked at shelf.c:");
}

TEST(drawn_arguments_shrink_and_references_replay_with_other_values)
{
    const json_t *report = check_shelf("--set bug=drawn", 1);
    const json_t *last = json_array_get(at(report, "findings.0.steps"), step_count(report) - 1);
    ck_assert_str_eq(string_at(report, "findings.0.kind"), "postcondition");
    ck_assert_uint_le(step_count(report), 4);
    ck_assert_int_eq(int_at(last, "args.place"), 2);
    ck_assert_str_eq(string_at(last, "args.held.ref"), "i3");
    ck_assert_status(sh("shelf replay %s", string_at(report, "findings.0.case")), 1);
    ck_assert_status(sh("shelf replay --set bug=none %s", string_at(report, "findings.0.case")), 0);
}

TEST(a_status_mismatch_stops_the_case_and_prints_both_sides)
{
    const struct ran ran = sh("shelf --seed 1 --set bug=third");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "FAIL  status differs after step ");
    ck_assert_contains(ran.out, "field  model  actual\n");
    ck_assert_contains(ran.out, "items  3      4\n");
    ck_assert_contains(ran.out, "mood   fine   \\x1b[2Jfull\n");
    ck_assert_lacks(ran.out, "saves");
}

TEST(the_status_is_checked_before_the_first_step)
{
    const json_t *report = check_shelf("--set bug=at-start", 1);
    ck_assert_str_eq(string_at(report, "findings.0.kind"), "status");
    ck_assert_uint_eq(step_count(report), 0);
    ck_assert_contains(string_at(report, "findings.0.output"), "case 0 0");
}

TEST(a_field_that_only_one_side_reports_is_a_mismatch)
{
    const struct ran ran = sh("shelf --seed 1 --set bug=extra-field");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "handle  (not reported)");
}

TEST(an_error_that_the_model_did_not_expect_is_a_finding)
{
    const json_t *report = check_shelf("--set bug=error", 1);
    ck_assert_contains(string_at(report, "findings.0.summary"),
                       "expected success, got error \"jammed\"");
}

TEST(a_stale_reference_finds_a_double_drop)
{
    const json_t *report = check_shelf("--set bug=stale", 1);
    ck_assert_uint_eq(step_count(report), 3);
    ck_assert_str_eq(string_at(report, "findings.0.steps.2.args.item.stale"),
                     string_at(report, "findings.0.steps.1.args.item.ref"));
}

TEST(a_foreign_reference_finds_a_missing_check)
{
    const json_t *report = check_shelf("--set bug=foreign", 1);
    ck_assert_uint_eq(step_count(report), 1);
    ck_assert(json_is_true(at(report, "findings.0.steps.0.args.item.foreign")));
}

/* The fixture aborts if a write fails in setup, the status hook or cleanup. */
TEST(faults_fire_in_steps_alone_and_may_leave_the_outcome_unknown)
{
    const struct ran ran = sh("shelf --seed 1 --cases 25 --steps 8 --set files=yes --faults io "
                              "--fault write:error=EIO:when=1+ --fault mkdir:error=EIO");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "  fault  ");
    ck_assert_contains(ran.out, "faults fired at");
    ck_assert_contains(ran.out, "warning: a fault that never fired: mkdir:error=EIO");
}

TEST(an_unknown_outcome_allows_two_states_and_no_third)
{
    const json_t *report = check_shelf("--set files=yes --faults io --set bug=save-twice", 1);
    ck_assert_str_eq(string_at(report, "findings.0.fields.0.field"), "saves");
    ck_assert_uint_eq(step_count(report), 1);
    ck_assert_uint_eq(json_array_size(at(report, "findings.0.faults")), 1);
}

TEST(the_same_seed_gives_the_same_finding_at_any_jobs)
{
    for (int seed = 1; seed <= 2; seed++) {
        const json_t *first = NULL;
        for (int jobs = 1; jobs <= 5; jobs += 2) {
            const struct ran ran = sh("rm -rf mishap-out; shelf --set bug=args --json - "
                                      "--seed %d --jobs %d",
                                      seed, jobs);
            ck_assert_status(ran, 1);
            json_t *finding = at(ran_json(ran), "findings.0");
            first = first ? first : finding;
            ck_assert_msg(json_equal(first, finding), "seed %d, jobs %d", seed, jobs);
        }
    }
}

TEST(the_same_seed_gives_the_same_counts_at_any_jobs)
{
    ck_assert(json_equal(at(check_shelf("--cases 60 --jobs 1", 0), "counts"),
                         at(check_shelf("--cases 60 --jobs 4", 0), "counts")));
}

TEST(json_on_standard_output_holds_nothing_else)
{
    const struct ran ran =
        sh("SHELF_GREETS=1 shelf --seed 1 --cases 9 --verbose --set mistake=print --json -");
    ck_assert_status(ran, 0);
    ck_assert_int_eq(int_at(ran_json(ran), "format"), 1);
    ck_assert_contains(ran.err, "noise from main");
    ck_assert_contains(ran.err, "noise from the model");
    ck_assert_contains(ran.err, "PASS");
}

static const struct {
    const char *options, *message;
} refusals[] = {
    {"--set allow=nothing", "nothing was tested: no command was ever possible"},
    {"--set allow=nothing-at-run-time", "nothing was tested: every step was skipped"},
    {"--faults io", "no fault ever fired"},
    {"--set mistake=too-few", "\"add_two\" declares that it creates 2 items, but returned 1"},
    {"--set mistake=too-many", ".run of \"add_two\": it returns more references than the 2"},
    {"--set mistake=undeclared-ref", ".run of \"touch_odd\": it returns a reference, but"},
    {"--set mistake=no-such-resource", ".next of \"add\": it asks for resource 1"},
    {"--set mistake=no-such-arg", ".run of \"echo\": it reads the argument \"wrod\""},
    {"--set mistake=wrong-kind", ".run of \"echo\": mh_int cannot read \"word\""},
    {"--set mistake=two-results", ".run of \"echo\": mh_return_int comes after another result"},
    {"--set mistake=expect-in-run", "expects a result, which belongs in .post, .next"},
    {"--set mistake=no-such-param", ".next of \"add\": it reads the parameter \"size\""},
    {"--set mistake=crash", ".next of \"add\": it crashed with SIGABRT"},
    {"--set mistake=wait", ".next of \"add\": it did not return within"},
    {"--set mistake=exit", ".next of \"add\": it called exit"},
    {"--set mistake=global", "it judged one history in two ways"},
    {"--set mistake=abort", "the shelf is missing"},
    {"--set colour=red", "--set colour: the model has no such parameter"},
    {"--set files=maybe", "--set files=maybe: the value must be one of: no, yes"},
    {"--min-steps 9 --steps 3", "--min-steps is above --steps"},
};

LOOP_TEST(a_check_that_cannot_be_trusted_exits_2_and_names_the_place, COUNT_OF(refusals))
{
    const struct ran ran = sh("shelf --seed 1 --cases 30 --json - %s", refusals[_i].options);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, refusals[_i].message);
    ck_assert_lacks(ran.err, "PASS");
    const json_t *report = ran_json(ran);
    ck_assert_contains(string_at(report, "error"), refusals[_i].message);
    ck_assert(json_is_false(at(report, "complete")));
}

static const struct {
    const char *options, *message;
} bad_options[] = {
    {"--sead 1", "unknown option --sead; did you mean --seed?"},
    {"--seed", "--seed needs a value"},
    {"--seed -1", "--seed: expected a whole number"},
    {"--cases 0", "--cases: expected a whole number from 1"},
    {"--cases 99999999999999999999", "--cases: expected a whole number"},
    {"--json /dev/null/result.json", "--json: cannot write /dev/null/result.json"},
    {"--jobs two", "--jobs: expected a whole number"},
    {"--timeout soon", "--timeout: expected a time"},
    {"--max-memory 1", "--max-memory: expected a size"},
    {"--set bug", "--set: expected KEY=VALUE"},
    {"--faults disk", "--faults: 'disk' is no class of faults"},
    {"--fault write:error=EWHAT", "EWHAT"},
    {"--sandbox none", "--sandbox: expected namespaces or basic"},
    {"--verbose=yes", "--verbose takes no value"},
    {"--depth 2", "--depth does not apply"},
    {"--out ''", "--out: its value is empty"},
    {"a.case.json", "put `replay` before it"},
    {"--\033[2J", "unknown option --\\x1b[2J"},
};

LOOP_TEST(a_malformed_option_exits_2_and_is_named, COUNT_OF(bad_options))
{
    const struct ran ran = sh("shelf %s", bad_options[_i].options);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, bad_options[_i].message);
    ck_assert_str_eq(ran.out, "");
}

TEST(help_lists_the_options_and_the_parameters)
{
    const struct ran ran = sh("shelf --help");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "--seed N");
    ck_assert_contains(ran.out, "--set bug=none\n      the planted bug");
}

TEST(a_budget_that_runs_out_is_said_and_marks_the_result_incomplete)
{
    const struct ran ran = sh("shelf --cases 100000000 --budget 700ms --json -");
    const json_t *report = ran_json(ran);
    ck_assert_status(ran, int_at(report, "steps") > 0 ? 0 : 2);
    ck_assert(json_is_false(at(report, "complete")));
    ck_assert_contains(string_at(report, "notes.0"), "the --budget ran out");
}
