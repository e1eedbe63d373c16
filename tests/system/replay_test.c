#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#define PROGRAM BUILD_DIR "/fixtures/shrinkable"
#define SOURCE SOURCE_DIR "/tests/fixtures/models/shrinkable.c"
#define SAMPLE SOURCE_DIR "/tests/fixtures/formats/format-1.case.json"
#define MODEL "'format': 1, 'model': {'name': 'shrinkable', 'program': '" PROGRAM "'}"
#define SAVE "'command': 'save', 'args': {'data': ''}"

/* Takes ' for ". */
static void write_case(const char *path, const char *content)
{
    AUTO(free) char *json = xstrdup(content);
    for (char *quote = json; (quote = strchr(quote, '\''));)
        *quote = '"';
    write_file(path, json);
}

static void assert_fails_with(struct ran ran, const char *summary)
{
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, summary);
}

static void assert_refused(struct ran ran, const char *reason)
{
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, reason);
    ck_assert_lacks(ran.out, "PASS");
}

TEST(saved_case_gives_the_same_finding_and_passes_once_fixed)
{
    const json_t *found = ran_json(sh("shrinkable --set bug=one-handle --json -"));
    for (int i = 0; i < 2; i++) {
        const struct ran ran = sh("%s replay --json - %s", i ? "shrinkable" : "mishap",
                                  string_at(found, "findings.0.case"));
        ck_assert_status(ran, 1);
        const json_t *again = ran_json(ran);
        ck_assert_str_eq(string_at(again, "findings.0.id"), string_at(found, "findings.0.id"));
        ck_assert_str_eq(string_at(again, "findings.0.case"), string_at(found, "findings.0.case"));
        ck_assert(json_equal(at(again, "findings.0.fields"), at(found, "findings.0.fields")));
    }
    const struct ran fixed = sh("mishap replay --set bug=none mishap-out/*.case.json");
    ck_assert_status(fixed, 0);
    ck_assert_contains(fixed.out, "PASS");
}

TEST(edits_to_a_case_take_effect)
{
    ck_assert_status(sh("shrinkable --set bug=above-50; mv mishap-out/* a.json"), 0);
    ck_assert_status(sh("sed 's/\"amount\": 51/\"amount\": 50/' a.json >b.json; "
                        "mishap replay b.json"),
                     0);
    assert_fails_with(sh("sed 's/\"amount\": 51/\"amount\": 77/' a.json >b.json; "
                         "mishap replay b.json"),
                      "add(amount=77)");
}

TEST(case_written_by_hand_keeps_its_names)
{
    write_case("a.json",
               "{" MODEL ", 'set': {'bug': 'one-handle'}, 'steps': ["
               "{'command': 'create', 'args': {'shared': true}, 'creates': ['mine']},"
               "{'command': 'drop', 'args': {'handle': {'ref': 'mine'}}, 'comment': 1}]}");
    assert_fails_with(sh("mishap replay a.json"), "drop(handle=mine)");
}

TEST(sample_of_format_1_replays_in_any_encoding)
{
    static const char *const filters[] = {
        "cat", "sed 's/$/\\r/'", "{ printf '\\357\\273\\277'; cat; }", "iconv -f UTF-8 -t UTF-16"};
    ck_assert_status(sh("ln -s " PROGRAM " ."), 0);
    for (size_t i = 0; i < COUNT_OF(filters); i++)
        assert_fails_with(sh("%s <" SAMPLE " >a.json; mishap replay a.json", filters[i]),
                          "the header is torn in step 4");
}

/* A site's id is a hash of function names, and in a model the outermost of these is our own. */
TEST(site_of_a_stored_case_keeps_its_id)
{
    assert_fails_with(
        sh("shrinkable replay '" SOURCE_DIR "/tests/fixtures/formats/format-1-site.case.json'"),
        "the header is torn in step 1");
}

/* The program is inside the project, outside it, or compiled by mishap. */
LOOP_TEST(case_replays_from_another_directory, 3)
{
    static const char *const checks[] = {"cp " PROGRAM " .; ./shrinkable", "shrinkable",
                                         "cp " SOURCE " model.c; mishap check model.c"};
    ck_assert_status(sh("mkdir 'my project' elsewhere; cd 'my project'; touch store.conf; "
                        "%s --set bug=needs-file",
                        checks[_i]),
                     1);
    assert_fails_with(sh("cd elsewhere; mishap replay --json r.json ../my*/mishap-out/*.json"),
                      "add(amount=51)");
    ck_assert_status(sh("test -s elsewhere/r.json"), 0);

    ck_assert_status(sh("mv my* moved; cd moved; mkdir -p tests/cases; "
                        "mv mishap-out/*.json tests/cases/a.json"),
                     0);
    /* Nothing marks the project of a moved case whose program lies outside it. */
    assert_fails_with(sh(_i == 1 ? "cd moved; mishap replay tests/cases/a.json"
                                 : "cd elsewhere; mishap replay ../moved/tests/cases/a.json"),
                      "add(amount=51)");
}

TEST(compiled_model_is_compiled_again_from_its_present_source)
{
    ck_assert_status(sh("sed 's/amount > 50/amount > LIMIT/' " SOURCE " >model.c; "
                        "mishap check -DLIMIT=70 model.c --set bug=above-50"),
                     1);
    assert_fails_with(sh("mishap replay mishap-out/*.json"), "add(amount=71)");
    ck_assert_status(sh("sed -i 's/> LIMIT/> 1000/' model.c; mishap replay mishap-out/*.json"), 0);
    assert_refused(sh("rm model.c; mishap replay mishap-out/*.json"), "model.c");
}

TEST(fault_that_strikes_by_chance_strikes_again)
{
    ck_assert_status(sh("shrinkable --set bug=short-write --fault write:error=EIO:chance=0.2 "
                        "--min-steps 30 --seed 4"),
                     1);
    for (int i = 0; i < 5; i++)
        assert_fails_with(sh("mishap replay mishap-out/*.json"), "the header is torn");
}

TEST(site_is_the_same_in_a_search_and_in_a_replay)
{
    /* Shrinking would name the file instead. */
    ck_assert_status(sh("shrinkable --set bug=short-write --faults io --shrink-time 1us"), 1);
    ck_assert_contains(sh("cat mishap-out/*.json").out, "site=");
    assert_fails_with(sh("mishap replay mishap-out/*.json"), "the header is torn");
}

TEST(whole_numbers_may_have_a_point)
{
    write_case("a.json",
               "{'format': 1.0, 'model': {'name': 'shrinkable', 'program': '" PROGRAM "'},"
               "'steps': [{'command': 'add', 'args': {'amount': 51.0}}]}");
    assert_fails_with(sh("mishap replay --set bug=above-50 a.json"), "add(amount=51)");
}

TEST(case_that_tested_nothing_does_not_pass)
{
    write_case("a.json", "{" MODEL ", 'steps': [{" SAVE ", 'faults': ['fsync:error=EIO']}]}");
    assert_refused(sh("mishap replay a.json"), "never fired");
    write_case("a.json", "{" MODEL ", 'steps': [{'command': 'add', 'args': {'amount': 1}}]}");
    assert_refused(sh("mishap replay --set bug=skips a.json"), "skipped");
    write_case("a.json", "{" MODEL ", 'steps': []}");
    assert_refused(sh("mishap replay a.json"), "no steps");
}

TEST(one_bad_case_does_not_keep_the_others_from_running)
{
    write_case("good.json", "{" MODEL ", 'steps': [{" SAVE "}]}");
    const struct ran ran = sh("mishap replay missing.json good.json");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "missing.json");
    ck_assert_contains(ran.out, "PASS  good.json");
}

TEST(case_holds_as_many_faults_as_the_limit_says)
{
    for (int count = 10000; count <= 10001; count++) {
        AUTO(text) struct text text = {0};
        text_add(&text, "{" MODEL ", 'set': {'bug': 'short-write'}, 'faults': ['write:short=1'], "
                        "'steps': [{" SAVE ", 'faults': ['fsync:error=EIO'");
        for (int i = 2; i < count; i++)
            text_add(&text, ", 'fsync:error=EIO'");
        text_add(&text, "]}]}");
        write_case("a.json", text.bytes);
        const struct ran ran = sh("mishap replay a.json");
        if (count == 10000)
            assert_fails_with(ran, "the header is torn");
        else
            assert_refused(ran, "at most 10000 faults");
    }
}

static const struct {
    const char *content, *place;
} malformed[] = {
    {"", "is empty"},
    {"{\n'format': 1,\n}", "a.json:3:1"},
    {"{'format': 1, 'format': 1}", "duplicate"},
    {"{'format': '\\u0000'}", "\"hex\""},
    {"{'format': '\xe9'}", "UTF-8"},
    {"[]", "no case file"},
    {"{'format': '1'}", "\"format\" must be a number"},
    {"{'format': 2}", "newer mishap"},
    {"{'format': 1, 'findings': []}", "a result, not a case"},
    {"{" MODEL "}", "\"steps\""},
    {"{" MODEL ", 'step': []}", "did you mean \"steps\""},
    {"{" MODEL ", 'steps': {}}", "\"steps\" must be a list"},
    {"{" MODEL ", 'steps': [], 'seed': 'x'}", "\"seed\""},
    {"{" MODEL ", 'steps': [], 'set': {'bog': 'x'}}", "bog"},
    {"{" MODEL ", 'steps': [], 'set': {'bug': []}}", "bug"},
    {"{" MODEL ", 'steps': [], 'options': {'timeout': 'soon'}}", "timeout"},
    {"{" MODEL ", 'steps': [{" SAVE "}, 3]}", "step 2"},
    {"{" MODEL ", 'steps': [{'command': 'crate'}]}", "step 1 (crate)"},
    {"{" MODEL ", 'steps': [{'command': 'add'}]}", "step 1 (add): argument \"amount\""},
    {"{" MODEL ", 'steps': [{'command': 'add', 'args': {'amount': 1001}}]}", "\"amount\""},
    {"{" MODEL ", 'steps': [{'command': 'add', 'args': {'amount': 1.5}}]}", "\"amount\""},
    {"{" MODEL ", 'steps': [{'command': 'add', 'args': {'amount': 1, 'x': 1}}]}", "\"x\""},
    {"{" MODEL ", 'steps': [{'command': 'save', 'args': {'data': {'hex': 'f'}}}]}", "\"data\""},
    {"{" MODEL ", 'steps': [{'command': 'drop', 'args': {'handle': {'ref': 'h9'}}}]}", "\"h9\""},
    {"{" MODEL ", 'steps': [{" SAVE ", 'faults': ['write:eror=EIO']}]}", "step 1: item 1"},
    {"{" MODEL ", 'steps': [], 'faults': [{'spec': 'write:short=1', 'when': 2}]}", "\"when\""},
    {"{'format': 1, 'model': {'name': 'x'}, 'steps': []}", "\"program\""},
    {"{'format': 1, 'model': {'name': 'x', 'program': 'gone'}, 'steps': []}", "gone"},
    {"{'format': 1, 'model': {'name': 'x', 'program': '" PROGRAM "'}, 'steps': []}", "\"x\""},
};

LOOP_TEST(malformed_case_is_refused_by_naming_the_place, COUNT_OF(malformed))
{
    write_case("a.json", malformed[_i].content);
    const struct ran ran = sh("mishap replay a.json");
    assert_refused(ran, malformed[_i].place);
    ck_assert_contains(ran.err, "a.json");
}

TEST(the_advice_to_accept_follows_the_last_case)
{
    ck_assert_status(sh("pool_model --seed 1 --set bug=dead-idle-worker --out cases"), 1);
    const struct ran ran = sh("cp cases/*.case.json copy.json && mishap replay cases copy.json");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "--accept\n\n2 cases: 0 passed, 2 failed");
}
