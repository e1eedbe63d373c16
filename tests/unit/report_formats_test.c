#include "harness/base/console.h"
#include "harness/report/html.h"
#include "harness/report/outputs.h"
#include "harness/report/text.h"
#include "tests/support/command.h"
#include "tests/support/results.h"
#include "tests/support/test.h"

static char *text_render(const struct result *result)
{
    struct text text = {0};
    for (size_t i = 0; i < result->findings.count; i++)
        text_add_finding(&text, &result->findings.items[i]);
    text_add_notes(&text, &result->notes);
    return text_take(&text);
}

static char *rendered(char *(*render)(const struct result *), const json_t *stored)
{
    AUTO(result) struct result result = result_read(stored);
    return render(&result);
}

static char *only(const char *text, const char *bytes, bool wanted)
{
    struct text kept = {0};
    for (; *text; text++)
        text_add_bytes(&kept, text, (strchr(bytes, *text) != NULL) == wanted);
    return text_take(&kept);
}

/* The tags, with the names of their attributes and without the values. */
static char *skeleton(const char *markup)
{
    struct text tags = {0};
    for (const char *at = markup; (at = strchr(at, '<'));) {
        for (bool quoted = false; *at && (quoted || *at != '>'); at++) {
            quoted ^= *at == '"';
            text_add_bytes(&tags, at, !quoted);
        }
    }
    return text_take(&tags);
}

static void assert_same_tags(char *(*render)(const struct result *), const json_t *plain,
                             const json_t *hostile)
{
    AUTO(free) char *usual = rendered(render, plain);
    AUTO(free) char *markup = rendered(render, hostile);
    AUTO(free) char *expected = skeleton(usual);
    AUTO(free) char *actual = skeleton(markup);
    assert_harmless(markup);
    ck_assert_msg(strcmp(expected, actual) == 0, "other tags in %.3000s", markup);
}

/* Leaves NUMBER.xml and NUMBER.sarif for assert_files_parse. */
static void render_soundly(const json_t *result, int number)
{
    AUTO(free) char *styled = rendered(text_render, result);
    AUTO(free) char *text = only(styled, STYLES, false);
    assert_harmless(text);
    AUTO(free) char *page = rendered(html_render, result);
    assert_harmless(page);
    AUTO(free) char *junit = rendered(junit_render, result);
    AUTO(free) char *junit_name = xformat("%d.xml", number);
    write_file(junit_name, junit);
    AUTO(free) char *sarif = rendered(sarif_render, result);
    AUTO(free) char *sarif_name = xformat("%d.sarif", number);
    AUTO(json) json_t *log = json_loads(sarif, 0, NULL);
    assert_sound_sarif(log);
    write_file(sarif_name, sarif);
}

static void assert_files_parse(void)
{
    ck_assert_status(sh("xmllint --noout *.xml && jq empty *.sarif"), 0);
}

TEST(hostile_text_stays_text_in_every_format)
{
    AUTO(json) json_t *plain = result_with_text("x", 1);
    AUTO(free) char *plain_text = rendered(text_render, plain);
    AUTO(free) char *plain_styles = only(plain_text, BOLD RED GREEN YELLOW, true);
    for (int seed = 0; seed < test_rounds(100, 3000); seed++) {
        struct random random = {(uint64_t)seed};
        AUTO(text) struct text hostile = {0};
        result_add_hostile_text(&hostile, &random);
        AUTO(json) json_t *result = result_with_text(hostile.bytes, hostile.length);
        render_soundly(result, seed);
        assert_same_tags(junit_render, plain, result);
        assert_same_tags(html_render, plain, result);
        AUTO(free) char *text = rendered(text_render, result);
        AUTO(free) char *styles = only(text, BOLD RED GREEN YELLOW, true);
        ck_assert_str_eq(styles, plain_styles);
        ck_assert_lacks(text, "\nFORGED");
    }
    assert_files_parse();
}

TEST(a_parser_reads_back_the_text_that_went_in)
{
    static const char hostile[] = "<a b=\"c\">&lt;]]>\0\033\n\xef\xbf\xbe\xc3\xa9";
    AUTO(json) json_t *result = result_with_text(hostile, sizeof hostile - 1);
    render_soundly(result, 0);
    ck_assert_str_eq(xpath("0.xml", "//failure/@message"),
                     "SIGSEGV in <a b=\"c\">&lt;]]>\\x00\\x1b\\n\\xef\\xbf\\xbe\xc3\xa9");
}

TEST(a_line_break_in_a_faults_path_is_spelt_out)
{
    struct fired_fault fault = {.spec = (char[]){"write:error=EIO"}, .path = (char[]){"a\nPASS"}};
    AUTO(text) struct text text = {0};
    const fired_faults faults = {&fault, .count = 1};
    text_add_faults(&text, &faults, 0, 0);
    ck_assert_contains(text.bytes, "on a\\nPASS\n");
}

static json_t *odd_value(struct random *random)
{
    static const char *const values[] = {"null",
                                         "true",
                                         "false",
                                         "0",
                                         "-1",
                                         "1.5",
                                         "\"\"",
                                         "\"text\"",
                                         "[]",
                                         "{}",
                                         "[null, 1, \"a\", [], {}]",
                                         "{\"hex\": 1}",
                                         "9223372036854775807",
                                         "-9223372036854775808"};
    return json_loads(values[random_below(random, COUNT_OF(values))], JSON_DECODE_ANY, NULL);
}

static void damage(json_t *value, struct random *random, int percent)
{
    for (size_t i = 0; i < json_array_size(value); i++) {
        damage(json_array_get(value, i), random, percent);
        if (random_percent(random, percent))
            json_array_set_new(value, i, odd_value(random));
    }
    const char *key = NULL;
    json_t *member = NULL;
    void *next = NULL;
    json_object_foreach_safe(value, next, key, member)
    {
        damage(member, random, percent);
        if (random_percent(random, json_is_integer(member) ? 3 * percent : percent))
            json_object_set_new(value, key, odd_value(random));
        else if (random_percent(random, percent))
            json_object_del(value, key);
    }
}

TEST(missing_and_wrongly_typed_fields_still_render)
{
    for (int seed = 0; seed < test_rounds(300, 10000); seed++) {
        struct random random = {(uint64_t)seed};
        AUTO(json) json_t *result = result_with_text("x", 1);
        damage(result, &random, 2 + seed % 15);
        render_soundly(result, seed);
    }
    assert_files_parse();
}

static const struct {
    const char *result, *verdict, *counts; /* tests, failures, errors, skipped */
    bool is_successful;
} outcomes[] = {
    {"'complete': true, 'findings': []", "PASS", "1 0 0 0", true},
    {"'complete': true, 'findings': [{}]", "FAIL", "1 1 0 0", true},
    {"'complete': true, 'findings': [{'accepted': true}]", "ACCEPTED", "2 0 0 1", true},
    {"'complete': true, 'findings': [{'accepted': true}, {'accepted': 1}]", "FAIL", "2 1 0 1",
     true},
    {"'complete': false, 'findings': []", "UNFINISHED", "1 0 1 0", false},
    {"'complete': false, 'findings': [{'accepted': true}]", "UNFINISHED", "2 0 1 1", false},
    {"'complete': false, 'findings': [{}]", "FAIL", "2 1 1 0", false},
    {"'findings': []", "UNFINISHED", "1 0 1 0", false},
    {"'complete': true", "ERROR", "1 0 1 0", false},
    {"'complete': true, 'findings': [], 'error': 'no'", "ERROR", "1 0 1 0", false},
    {"'complete': false, 'findings': [], 'error': 'no', 'replayed': [{'outcome': 'pass'}, "
     "{'outcome': 'stale'}]",
     "ERROR", "2 0 1 0", false},
    {"'complete': false, 'findings': [], 'histories': [{'linearizable': true}, {'linearizable': "
     "null}]",
     "UNFINISHED", "2 0 1 0", false},
};

static json_t *parse_members(const char *members)
{
    AUTO(free) char *text = xformat("{%s}", members);
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    json_t *object = json_loads(text, 0, NULL);
    ck_assert_ptr_nonnull(object);
    return object;
}

LOOP_TEST(only_a_whole_run_without_new_findings_looks_green, COUNT_OF(outcomes))
{
    AUTO(json) json_t *result = parse_members(outcomes[_i].result);
    render_soundly(result, 0);
    ck_assert_str_eq(xpath("0.xml",
                           "concat(//testsuite/@tests, \" \", //testsuite/@failures, \" \", "
                           "//testsuite/@errors, \" \", //testsuite/@skipped)"),
                     outcomes[_i].counts);
    ck_assert_str_eq(xpath("0.xml", "concat(count(//testcase), \" \", count(//failure), \" \", "
                                    "count(//error), \" \", count(//skipped))"),
                     outcomes[_i].counts);
    ck_assert_int_eq(
        json_is_true(at(ran_json(sh("cat 0.sarif")), "runs.0.invocations.0.executionSuccessful")),
        outcomes[_i].is_successful);
    AUTO(free) char *page = rendered(html_render, result);
    AUTO(free) char *verdict = xformat("id=\"verdict\">%s<", outcomes[_i].verdict);
    ck_assert_contains(page, verdict);
}

static const struct {
    const char *finding, *uri;
    int line;
} places[] = {
    {"'stack': [{'file': 'own.c', 'line': 1, 'runtime': true}, {'module': 'lib.so'},"
     " {'file': '/etc/passwd', 'line': 2}, {'file': 'own.c', 'line': 3}]",
     "src/own.c", 3},
    {"'stack': [{'file': '/built/elsewhere/src/a b#%:.c', 'line': 4}]", "src/a%20b%23%25%3A.c", 4},
    {"'stack': [{'file': 'caf\\\\xe9.c', 'line': 5}]", "src/caf%E9.c", 5},
    {"'location': {'file': '../../../src/own.c', 'line': 6}, 'case': 'out/a.case.json'",
     "src/own.c", 6},
    {"'faults': [{'stack': [{'file': 'own.c', 'line': 7}]}]", "src/own.c", 7},
    {"'stack': [{'file': 'own.c', 'line': 1}], 'cut': {'lost': [{'stack': [{'file': 'own.c', "
     "'line': 8}]}]}",
     "src/own.c", 8},
    {"'stack': [{'module': 'stripped', 'offset': 16}], 'case': 'out/a.case.json'",
     "src/out/a.case.json", 1},
    {"'stack': [{'file': '/etc/passwd', 'line': 9}]", "file:///etc/passwd", 9},
    {"'history': {'file': 'own.c', 'blocked': 10}", "src/own.c", 10},
};

LOOP_TEST(a_finding_is_placed_in_the_checkout, COUNT_OF(places))
{
    ck_assert_status(
        sh("mkdir -p .git src/out && cd src && touch own.c 'a b#%%:.c' caf\xe9.c out/a.case.json"),
        0);
    ck_assert_int_eq(chdir("src"), 0);
    AUTO(json) json_t *result = json_pack("{s:[o]}", "findings", parse_members(places[_i].finding));
    render_soundly(result, 0);
    const json_t *place =
        at(ran_json(sh("cat 0.sarif")), "runs.0.results.0.locations.0.physicalLocation");
    ck_assert_str_eq(string_at(place, "artifactLocation.uri"), places[_i].uri);
    ck_assert_int_eq(json_integer_value(at(place, "region.startLine")), places[_i].line);
}
