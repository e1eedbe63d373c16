/* The campaign: which faults are tried, how findings are reported, and how they replay. */
#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/swept.h"
#include "tests/support/test.h"

#include <signal.h>

#define IO "--faults io "
#define ONE_WRITE "--fault write:error=ENOSPC "
#define SAMPLE SOURCE_DIR "/tests/fixtures/formats/format-1-program.case.json"

static json_int_t number_at(const json_t *root, const char *path)
{
    ck_assert_msg(json_is_integer(at(root, path)), "no number at %s", path);
    return json_integer_value(at(root, path));
}

/* As "openat in,read in,". */
static char *list_sites(const char *arguments)
{
    swept_write_inputs();
    const json_t *list = at(ran_json(sh("mishap sites --json - %s", arguments)), "site_list");
    struct text text = {0};
    text_add(&text, "");
    for (size_t i = 0; i < json_array_size(list); i++)
        text_format(&text, "%s %s,", string_at(json_array_get(list, i), "call"),
                    string_at(json_array_get(list, i), "path"));
    return text_take(&text);
}

static const struct {
    const char *options, *sites;
} scopes[] = {
    {IO, "openat in,read in,openat in.up,write in.up,close in.up,"},
    {IO "--only 'path=*.up'", "openat in.up,write in.up,close in.up,"},
    {IO "--only in=put --only path=in", "openat in,read in,write in.up,"},
    {IO "--skip in=store", "openat in,read in,"},
    {IO "--only module=converting --skip path=in.up", "openat in,read in,"},
    {IO "--skip program=converting", ""},
    {ONE_WRITE, "write in.up,"},
};

LOOP_TEST(options_narrow_the_sites, COUNT_OF(scopes))
{
    AUTO(free) char *arguments = xformat("%s -- converting copy in", scopes[_i].options);
    AUTO(free) char *sites = list_sites(arguments);
    ck_assert_str_eq(sites, scopes[_i].sites);
}

TEST(files_of_the_system_are_spared_unless_named_or_asked_for)
{
    AUTO(free) char *spared = list_sites(IO "-- sh -c 'p=/etc/pass; read line <${p}wd'");
    ck_assert_lacks(spared, "passwd");
    AUTO(free)
    char *asked = list_sites(IO "--also path=passwd -- sh -c 'p=/etc/pass; read line <${p}wd'");
    ck_assert_contains(asked, "read /etc/passwd");
    AUTO(free) char *named = list_sites(IO "-- converting print /etc/group");
    ck_assert_contains(named, "read /etc/group");
}

TEST(skipped_site_is_not_failed)
{
    swept_expect(swept(IO "--skip in=put -- converting copy-ignoring-write in"), "");
}

LOOP_TEST(persistent_lack_of_memory_stays_within_the_scope, 2)
{
    /* The second program runs after the first has met the fault, and the status is its own. */
    const json_t *result = swept(
        "--faults alloc %s --check '[ $MISHAP_STATUS = 0 ]' -- sh -c 'cat in; sort b'",
        _i ? "--only program=cat" : "--skip program=sort --skip program=sh --skip program=dash");
    swept_expect(result, "");
}

TEST(call_in_the_middle_needs_every_call)
{
    const json_t *ends = swept(ONE_WRITE "-- converting copy-ignoring-third-write in");
    swept_expect(ends, "");
    const json_t *all = swept(ONE_WRITE "--every-call -- converting copy-ignoring-third-write in");
    swept_expect(all, "false-success");
    ck_assert_contains(string_at(all, "findings.0.faults.0.spec"), "when=3:");
}

TEST(fault_that_never_fires_is_counted_and_shown)
{
    const json_t *result = swept(IO "-- converting wander in");
    swept_expect(result, "");
    ck_assert_int_gt(number_at(result, "faults_missed"), 0);
    ck_assert_contains(string_at(result, "missed.0"), "--fault ");
    swept_expect_note(result, "never fired");
}

static const struct {
    const char *arguments, *reason;
} refusals[] = {
    {"-- no-such-command", "command not found"},
    {"-- converting copy missing", "without faults exited with 1"},
    {"--only path=other -- converting copy in", "nothing was tested"},
    {"--only when=3 -- converting copy in", "expected path=GLOB"},
    {"--budget 1ms -- sleep 100", "--budget ran out"},
};

LOOP_TEST(sweep_that_can_test_nothing_is_an_error, COUNT_OF(refusals))
{
    swept_write_inputs();
    const struct ran ran = sh("mishap sweep %s", refusals[_i].arguments);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, refusals[_i].reason);
    ck_assert_lacks(ran.out, "PASS");
}

TEST(findings_are_grouped_and_ordered_alike_at_any_jobs)
{
    const char *command = ONE_WRITE "--fault write:error=EIO --only program=converting "
                                    "--only program=reacting -- sh -c '"
                                    "converting copy-ignoring-write b && reacting segv && "
                                    "converting move-anyway c'";
    const json_t *alone = swept("%s", command);
    swept_expect(alone, "data-loss crash false-success");
    ck_assert_int_eq(json_array_size(at(alone, "findings")), 3);
    const json_t *together = swept("--jobs 3 %s", command);
    static const char *const fields[] = {"id", "summary", "case", "faults", "similar"};
    for (size_t i = 0; i < 3 * COUNT_OF(fields); i++) {
        AUTO(free) char *path = xformat("findings.%zu.%s", i % 3, fields[i / 3]);
        ck_assert_msg(json_equal(at(alone, path), at(together, path)), "%s differs", path);
    }
    ck_assert_str_eq(sh("ls mishap-out/*.case.json | wc -l").out, "3\n");
}

TEST(report_shows_the_fault_its_stack_the_difference_and_the_replay)
{
    swept_write_inputs();
    const struct ran ran = sh("mishap sweep " ONE_WRITE "-- converting move-ignoring-write in");
    ck_assert_status(ran, 1);
    static const char *const parts[] = {
        "in is lost when write on in.up fails with ENOSPC", "fault:  write:error=ENOSPC",
        "converting.c:", "expected \"A LINE", "replay:  mishap replay mishap-out/"};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        ck_assert_contains(ran.out, parts[i]);
    ck_assert_lacks(ran.out, "\033");
}

/* The second of its two faults makes it spin. */
#define ENDLESS                                                                                    \
    "mishap sweep --jobs 1 --timeout 2m --json result.json " ONE_WRITE                             \
    "--only path=b.up --only path=out "
#define ENDLESS_COMMAND "-- sh -c 'converting move-anyway b && reacting spin'"

TEST(spent_budget_keeps_what_was_found_and_says_so)
{
    swept_write_inputs();
    struct ran ran = {.status = 2};
    for (int seconds = 1; ran.status != 1 && seconds < 60; seconds *= 3)
        ran = sh(ENDLESS "--budget %ds " ENDLESS_COMMAND, seconds);
    ck_assert_status(ran, 1);
    const json_t *result = ran_json(sh("cat result.json"));
    ck_assert(json_is_false(at(result, "complete")));
    swept_expect(result, "data-loss");
    swept_expect_note(result, "the --budget ran out");
}

TEST(interrupt_keeps_what_was_found_and_ends_by_that_signal)
{
    swept_write_inputs();
    const struct ran ran =
        sh(ENDLESS ENDLESS_COMMAND " &\n"
                                   "until [ -f mishap-out/*.case.json ]; do kill -0 $! || exit; "
                                   "sleep 0.05; done; kill $!; wait $!");
    ck_assert_status(ran, 128 + SIGTERM);
    ck_assert_contains(ran.out, "b is lost");
    ck_assert_lacks(ran.out, "PASS");
    const json_t *result = ran_json(sh("cat result.json"));
    ck_assert(json_is_false(at(result, "complete")));
    swept_expect(result, "data-loss");
}

TEST(case_replays_every_time_and_passes_once_fixed)
{
    setenv("REACTION", "segv", 1);
    const json_t *found = swept(ONE_WRITE "-- reacting");
    for (int i = 0; i < 20; i++) {
        const struct ran ran = sh("mishap replay --json - %s", string_at(found, "findings.0.case"));
        ck_assert_status(ran, 1);
        ck_assert_str_eq(string_at(ran_json(ran), "findings.0.id"),
                         string_at(found, "findings.0.id"));
    }
    const struct ran fixed = sh("REACTION=report mishap replay mishap-out/*.case.json");
    ck_assert_status(fixed, 0);
    ck_assert_contains(fixed.out, "PASS");
}

LOOP_TEST(case_with_a_fault_that_no_longer_fires_is_stale, 2)
{
    AUTO(free)
    char *content = xformat("{\"format\": 1, \"command\": [\"reacting\", \"report\"], "
                            "\"faults\": [%s\"write:error=EIO:path=other\"]}",
                            _i ? "\"write:error=EIO:path=out\", " : "");
    write_file("stale.json", content);
    const struct ran ran = sh("mishap replay stale.json");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "stale");
    ck_assert_lacks(ran.out, "PASS");
}

TEST(case_keeps_its_input_and_replays_from_another_folder)
{
    swept_expect(swept(ONE_WRITE "--stdin b -- converting print-ignoring-write /dev/stdin"),
                 "false-success");
    ck_assert_status(sh("mkdir other; cd other; mishap replay ../mishap-out/*.case.json"), 1);
}

TEST(keeping_the_files_of_several_cases_is_refused_before_any_runs)
{
    swept_write_inputs();
    const struct ran ran = sh("mishap replay --keep kept " SAMPLE " " SAMPLE);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "one case, and these are 2");
    ck_assert_status(sh("test -e kept"), 1);
}

TEST(sample_of_format_1_replays_and_keeps_the_files)
{
    swept_write_inputs();
    const struct ran ran = sh("mishap replay --json - --keep kept " SAMPLE);
    ck_assert_status(ran, 1);
    ck_assert_str_eq(string_at(ran_json(ran), "findings.0.id"), "fba30d0c");
    swept_expect_note(ran_json(ran), NULL);
    ck_assert_str_eq(sh("ls kept; cat kept/in.up").out,
                     "b\nc\nin.up\nHAT TAKES FIVE WRITES TO COPY\n");
    swept_expect_note(ran_json(sh("echo more >>in; mishap replay --json - " SAMPLE)),
                      "the input in has changed");
}
