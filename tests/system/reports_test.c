/* --junit, --sarif, --html and --accept, through the commands. */
#include "tests/support/command.h"
#include "tests/support/results.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#define ALL_FORMATS "--json r.json --junit r.xml --sarif r.sarif --html r.html"
#define SWEEP "mishap sweep --jobs 1 --max-core 0 --fault write:error=ENOSPC "
#define LINEARIZE "mishap linearize --model cas-register "

static const json_t *load(const char *path)
{
    return ran_json(sh("cat %s", path));
}

static void write_histories(void)
{
    write_file("good.log", "0 :invoke :write 1\n0 :ok :write 1\n");
    write_file("bad.log", "0 :invoke :write 1\n0 :ok :write 1\n2 :invoke :write 3\n"
                          "1 :invoke :read nil\n1 :ok :read 2\n");
}

TEST(a_crash_is_reported_at_its_line_in_the_checkout)
{
    write_file("a b.c",
               "#include <fcntl.h>\n#include <signal.h>\n#include <unistd.h>\nint main(void) {\n"
               "    if (write(creat(\"out\", 0600), \"x\", 1) < 0)\n"
               "        raise(SIGSEGV); /* planted */\n}\n");
    ck_assert_status(sh("mkdir .git sub && cc -g -o sub/tool 'a b.c'"), 0);
    ck_assert_int_eq(chdir("sub"), 0);
    ck_assert_status(sh(SWEEP ALL_FORMATS " -- ./tool"), 1);
    const char *id = string_at(load("r.json"), "findings.0.id");
    ck_assert_str_eq(xpath("r.xml", "concat(//testcase/@file, \":\", //testcase/@line)"),
                     "a b.c:6");
    ck_assert_contains(xpath("r.xml", "//failure"), "mishap replay mishap-out/");
    const json_t *log = load("r.sarif");
    assert_sound_sarif(log);
    const json_t *result = at(log, "runs.0.results.0");
    ck_assert_str_eq(string_at(result, "ruleId"), "crash");
    ck_assert_str_eq(string_at(result, "partialFingerprints.mishapId/v1"), id);
    ck_assert_str_eq(string_at(result, "locations.0.physicalLocation.artifactLocation.uri"),
                     "a%20b.c");
    ck_assert_str_eq(string_at(result, "stacks.0.message.text"), "SIGSEGV");
    ck_assert_contains(string_at(result, "stacks.1.message.text"), "fault: write:error=ENOSPC");

    ck_assert_status(sh("mishap replay --junit again.xml mishap-out"), 1);
    ck_assert_contains(xpath("again.xml", "//testcase[failure]/@name"), id);
}

TEST(a_hostile_sweep_stays_text_everywhere)
{
    const struct ran ran =
        sh(SWEEP ALL_FORMATS
           " -- unruly \"$(printf "
           "'<hostile>&\"\\033[31m]]>\\377\\357\\277\\276\\342\\200\\217{0}[a](b)\\nFORGED')\"");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "\\x1b[2J</script><hostile>]]>");
    ck_assert_contains(xpath("r.xml", "//failure"), "\\x1b[2J</script><hostile>]]>");
    assert_sound_sarif(load("r.sarif"));
    const char *texts[] = {ran.out, ran.err, sh("cat r.xml").out, sh("cat r.html").out,
                           sh("cat r.json r.sarif").out};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        assert_harmless(texts[i]);
        ck_assert_lacks(texts[i], "\nFORGED");
        ck_assert_lacks(texts[i], " FORGED");
    }
    ck_assert_lacks(texts[2], "<hostile>");
    ck_assert_lacks(texts[3], "<hostile>");
}

TEST(a_line_break_in_a_name_starts_no_line_in_the_list_of_sites)
{
    const struct ran ran = sh("mishap sites --faults io,kill -- unruly 'a\nFORGED'");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "a\\nFORGED");
    ck_assert_lacks(ran.out, "\nFORGED");
}

TEST(each_history_is_a_test_case_and_a_bad_one_has_a_timeline)
{
    write_histories();
    ck_assert_status(sh(LINEARIZE ALL_FORMATS " good.log bad.log missing.log"), 2);
    ck_assert_str_eq(xpath("r.xml", "//testcase[not(*)]/@name"), "good.log");
    ck_assert_str_eq(xpath("r.xml", "concat(//testcase[failure]/@name, //testcase[failure]/@line)"),
                     "bad.log4");
    ck_assert_str_eq(xpath("r.xml", "//testcase[error]/@name"), "missing.log");
    ck_assert_str_eq(sh("jq -c '.findings[0].history.timeline[] | [.line, .invoked, .responded, "
                        ".blocked]' r.json")
                         .out,
                     "[1,1,2,null]\n[3,3,null,null]\n[4,4,5,true]\n");
    ck_assert_contains(sh("cat r.html").out, "<tr class=\"blocked\"><th>process 1</th>");
}

TEST(a_model_that_passes_has_a_passing_test_case_on_standard_output)
{
    ck_assert_status(sh("pool_model --cases 5 --junit - > r.xml"), 0);
    ck_assert_str_eq(xpath("r.xml", "//testcase[not(*)]/@name"), "pool");
}

TEST(a_model_that_does_not_compile_replaces_an_earlier_report)
{
    write_file("model.c", "no C\n");
    write_file("r.xml", "<testsuites/>\n");
    ck_assert_status(sh("mishap check --junit r.xml model.c"), 2);
    ck_assert_str_eq(xpath("r.xml", "count(//error)"), "1");
}

static const char *const refusals[][2] = {
    {"--json - --html -", "--json and --html both write to standard output"},
    {"--junit r --sarif ./r", "--junit and --sarif both write to"},
    {"--html known --accept known", "would replace known"},
    {"--html .", "Is a directory"},
    {"--sarif new/", "Is a directory"},
    {"--junit known/r.xml", "Not a directory"},
    {"--junit locked/r.xml", "Permission denied"},
    {"--accept missing", "--accept: cannot"},
};

LOOP_TEST(outputs_that_cannot_work_are_refused_before_any_run, COUNT_OF(refusals))
{
    user_copy_program(BUILD_DIR "/mishap");
    user_become_ordinary();
    ck_assert_status(sh("mkdir locked && touch known && chmod -w locked"), 0);
    const struct ran ran = sh("./mishap sweep %s -- no-such-program", refusals[_i][0]);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, refusals[_i][1]);
    ck_assert_lacks(ran.err, "no-such-program");
}

TEST(a_failed_write_is_an_error_that_spares_the_old_file_and_the_other_formats)
{
    write_histories();
    write_file("r.html", "old");
    const struct ran ran = sh("trap '' XFSZ; ulimit -f 8; " LINEARIZE
                              "--json /dev/full --junit r.xml --html r.html good.log");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "cannot write /dev/full");
    ck_assert_contains(ran.err, "cannot write r.html");
    ck_assert_str_eq(sh("cat r.html; echo r.*").out, "oldr.html r.xml\n");
}

TEST(an_accepted_finding_is_shown_but_fails_nothing)
{
    const struct ran first = sh(SWEEP "--json r.json -- reacting segv");
    ck_assert_status(first, 1);
    const char *id = string_at(load("r.json"), "findings.0.id");
    ck_assert_contains(first.out, "give that to --accept");

    sh("printf '%s # a <known> bug\\n0000beef\\n' > known", id);
    const struct ran ran = sh(SWEEP ALL_FORMATS " --accept known -- reacting segv");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "ACCEPTED  SIGSEGV in planted_crash");
    ck_assert_contains(ran.out, "known accepts 1 id that did not occur: 0000beef");
    ck_assert_lacks(ran.out, "FAIL");
    ck_assert(json_is_true(at(load("r.json"), "findings.0.accepted")));
    ck_assert_str_eq(xpath("r.xml", "//skipped/@message"), "accepted: a <known> bug");
    ck_assert_str_eq(xpath("r.xml", "count(//failure)"), "0");
    ck_assert_str_eq(string_at(load("r.sarif"), "runs.0.results.0.suppressions.0.justification"),
                     "a <known> bug");

    const struct ran replayed =
        sh("mkdir sub && cd sub && mishap replay --accept ../known ../mishap-out");
    ck_assert_status(replayed, 0);
    ck_assert_lacks(replayed.out, "did not occur");

    const struct ran other = sh(SWEEP "--accept known -- reacting fpe");
    ck_assert_status(other, 1);
    ck_assert_contains(other.out, ") in known\n");
}

#define TWOFOLD "twofold --seed 1 --cases 300 --json r.json "

static void accept_the_common_bug(const char *options)
{
    ck_assert_status(sh(TWOFOLD "--set rare=yes %s", options), 1);
    ck_assert_str_eq(string_at(load("r.json"), "findings.0.kind"), "status");
    write_file("known", string_at(load("r.json"), "findings.0.id"));
}

static const char *const searches[] = {"--jobs 1", "--jobs 3", "--jobs 1 --no-reuse",
                                       "--jobs 3 --no-reuse"};

LOOP_TEST(an_accepted_bug_of_a_model_hides_no_other, COUNT_OF(searches))
{
    accept_the_common_bug(searches[_i]);
    ck_assert_status(sh(TWOFOLD "--set rare=yes --accept known %s", searches[_i]), 1);
    ck_assert_str_eq(sh("jq -c '[.findings[] | [.kind, .accepted]]' r.json").out,
                     "[[\"postcondition\",null],[\"status\",true]]\n");
    ck_assert_str_eq(sh("ls mishap-out/*.case.json").out,
                     sh("jq -r '.findings[].case' r.json | sort").out);

    const struct ran ran = sh(TWOFOLD "--out other --accept known %s", searches[_i]);
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "ended early at an accepted failure");
    ck_assert_int_eq(json_integer_value(at(load("r.json"), "cases")), 300);
    ck_assert_status(sh("test $(ls other/*.case.json) = $(jq -r '.findings[].case' r.json)"), 0);
}

TEST(a_stored_check_that_stopped_at_an_accepted_bug_is_no_pass_until_it_is_resumed)
{
    accept_the_common_bug("");
    const struct ran refused = sh("mishap report --accept known --junit r.xml mishap-out");
    ck_assert_status(refused, 2);
    ck_assert_contains(refused.err, "other bugs may lie behind it");
    ck_assert_str_eq(xpath("r.xml", "count(//error)"), "1");
    ck_assert_status(sh(TWOFOLD "--set rare=yes --accept known --resume"), 1);
    ck_assert_str_eq(string_at(load("r.json"), "findings.0.kind"), "postcondition");
    ck_assert_str_eq(sh("mishap report --accept known --json - mishap-out | jq -c .findings").out,
                     sh("jq -c .findings r.json").out);
}

TEST(shards_that_go_on_from_an_accepted_bug_merge_into_one_finding)
{
    accept_the_common_bug("--out first");
    ck_assert_status(sh(TWOFOLD "--accept known --shard 1/2 --out a && " TWOFOLD
                                "--accept known --shard 2/2 --out b --junit b.xml"),
                     0);
    ck_assert_status(sh("mishap report --accept known --json r.json --junit r.xml a b"), 0);
    ck_assert_str_eq(xpath("r.xml", "//testcase[not(*)]/@name"), "twofold");
    ck_assert_str_eq(sh("jq -c '[.cases, .findings[].accepted]' r.json").out, "[300,true]\n");
    ck_assert_status(sh("mishap replay $(jq -r '.findings[].case' r.json)"), 1);
    ck_assert_status(sh("mishap report a b"), 1);
    ck_assert_str_eq(xpath("b.xml", "//testcase[not(*)]/@name"), "twofold (shard 2/2)");
}

LOOP_TEST(a_check_that_stopped_at_a_saved_failure_resumes_once_that_is_accepted, 2)
{
    const char *check = _i ? TWOFOLD : "twofold --cases 300 --json r.json ";
    accept_the_common_bug("--set rare=no");
    ck_assert_status(sh("%s --set rare=no", check), 1);
    ck_assert_status(sh("mishap report --accept known mishap-out"), 2);
    ck_assert_status(sh("%s --set rare=no --accept known --resume", check), 0);
    ck_assert_str_eq(sh("jq -c '[.cases, .findings[].accepted]' r.json").out, "[300,true]\n");
    ck_assert_status(sh("mishap report --accept known mishap-out"), 0);
}

TEST(the_case_of_an_accepted_bug_follows_its_folder_and_is_written_again)
{
    accept_the_common_bug("--out first");
    ck_assert_status(sh(TWOFOLD "--accept known --out a && mv a b"), 0);
    for (int round = 0; round < 2; round++) {
        ck_assert_status(sh(TWOFOLD "--accept known --out b --resume"), 0);
        ck_assert_str_eq(sh("jq -r '.findings[].case' r.json").out, sh("ls b/*.case.json").out);
        ck_assert_str_eq(sh("mishap report --json - b | jq -r '.findings[].case'").out,
                         sh("ls b/*.case.json").out);
        ck_assert_status(sh("mishap replay b"), 1);
        sh("rm b/*.case.json");
    }
}

TEST(a_check_that_went_on_does_not_vouch_for_one_that_stopped)
{
    accept_the_common_bug("--out stopped");
    ck_assert_status(sh("mv r.json stopped.json; " TWOFOLD "--accept known --out on"), 0);
    ck_assert_status(sh("mishap report --accept known on stopped"), 2);
    ck_assert_status(sh("mishap report --accept known stopped on"), 2);
    ck_assert_status(sh("mishap report r.json"), 0);
    ck_assert_status(sh("mishap report r.json stopped.json"), 1);

    ck_assert_status(sh(TWOFOLD "--shard 1/2 --out a --accept known"), 0);
    ck_assert_status(sh(TWOFOLD "--shard 2/2 --out b"), 1);
    ck_assert_status(sh("mishap report --accept known --json r.json a b"), 2);
    ck_assert_uint_eq(json_array_size(at(load("r.json"), "findings")), 1);
}

LOOP_TEST(an_old_result_of_a_check_stopped_at_its_finding_too, 2)
{
    static const char *const filters[] = {
        ".", "del(.cases, .counts) | .findings[0].context = \"pool, saved by an earlier check\""};
    sh("jq '%s' '" SOURCE_DIR "/tests/fixtures/formats/format-1-check-result.json' >old.json",
       filters[_i]);
    write_file("known", string_at(load("old.json"), "findings.0.id"));
    ck_assert_status(sh("mishap report old.json"), 1);
    const struct ran ran = sh("mishap report --accept known old.json");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "other bugs may lie behind it");
}

LOOP_TEST(standard_output_that_fails_only_when_closed_is_an_error, 2)
{
    write_histories();
    const struct ran ran =
        sh("mishap run --env ASAN_OPTIONS=detect_leaks=0 --fault close:error=EIO:in=console_finish "
           "-- " LINEARIZE "%s good.log",
           _i ? "--json -" : "");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "cannot write to standard output: Input/output error");
}

static const struct {
    const char *check, *reason;
} idle_checks[] = {
    {"twofold --set skewed=yes", "an accepted failure came before the first step"},
    {"twofold --faults io", "no fault ever fired"},
    {"twofold --fault fn/misspelt:retval=1", "misspelt"},
};

LOOP_TEST(an_accepted_bug_excuses_no_check_that_tested_nothing, COUNT_OF(idle_checks))
{
    const char *check = idle_checks[_i].check;
    const struct ran first = sh("%s --seed 1 --cases 20 --out first --json -", check);
    write_file("known", string_at(ran_json(first), "findings.0.id"));
    const struct ran ran = sh("%s --seed 1 --cases 20 --out out --accept known", check);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, idle_checks[_i].reason);
    ck_assert_status(sh("mishap report --accept known out"), 2);
}

TEST(accepting_a_race_warns_that_it_accepts_the_others)
{
    write_file("known", "00000002\n");
    sh("jq '.findings |= [.[1]] | del(.replayed, .histories, .counts)' " SOURCE_DIR
       "/tests/fixtures/reports/every-field.json > stored.json");
    const struct ran ran = sh("mishap report --accept known stored.json");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "accepting one accepts them all");
}
