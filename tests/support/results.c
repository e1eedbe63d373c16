#include "tests/support/results.h"

#include "tests/support/command.h"
#include "tests/support/test.h"

#include <regex.h>

static void substitute(struct text *out, const char *template, const char *bytes, size_t length)
{
    text_add(out, "");
    for (; *template; template ++)
        text_add_bytes(out, *template == '@' ? bytes : template, *template == '@' ? length : 1);
}

static json_t *filled(json_t *value, const char *bytes, size_t length)
{
    if (json_is_string(value)) {
        AUTO(text) struct text text = {0};
        substitute(&text, json_string_value(value), bytes, length);
        return json_stringn(text.bytes, text.length);
    }
    json_t *copy = json_copy(value);
    for (size_t i = 0; i < json_array_size(value); i++)
        json_array_set_new(copy, i, filled(json_array_get(value, i), bytes, length));
    json_object_clear(copy);
    const char *key = NULL;
    json_t *member = NULL;
    json_object_foreach(value, key, member) {
        AUTO(text) struct text name = {0};
        substitute(&name, key, bytes, length);
        ck_assert_int_eq(json_object_set_new(copy, name.bytes, filled(member, bytes, length)), 0);
    }
    return copy;
}

json_t *result_with_text(const char *bytes, size_t length)
{
    AUTO(json)
    json_t *sample = json_load_file(SOURCE_DIR "/tests/fixtures/reports/every-field.json", 0, NULL);
    ck_assert_ptr_nonnull(sample);
    return filled(sample, bytes, length);
}

/* In bytes, since the compiler refuses them in a string's source. */
static const char right_to_left_override[] = {'\xe2', '\x80', '\xae', 0};
static const char first_strong_isolate[] = {'\xe2', '\x81', '\xa8', 0};
static const char *const harmful[] = {
    right_to_left_override, first_strong_isolate, "\xe2\x80\x8f", "\xd8\x9c", "\xe2\x80\xa8",
    "\xef\xbf\xbe",         "\xef\xbf\xbf",       "\xc2\x9b",     "\xc2\x85", "\x7f"};

void result_add_hostile_text(struct text *out, struct random *random)
{
    static const char *const pieces[] = {"<b>",
                                         "</script>",
                                         "</ScRiPt ",
                                         "<!--",
                                         "-->",
                                         "]]>",
                                         "<![CDATA[",
                                         "&amp;",
                                         "&#0;",
                                         "&",
                                         "\"",
                                         "'",
                                         "\\",
                                         "%s%n",
                                         "{0}",
                                         "[a](b)",
                                         "\033[2J",
                                         "\033]0;x\a",
                                         "\x02",
                                         "\x06",
                                         "\r",
                                         "\t",
                                         "\nFORGED",
                                         "",
                                         "<img src=x onerror=document.title='run'>",
                                         "\xf0\x9f\x98\x80",
                                         "../",
                                         "?#",
                                         " "};
    for (uint64_t left = 1 + random_below(random, 6); left > 0; left--) {
        const char *piece = random_percent(random, 25)
                                ? harmful[random_below(random, COUNT_OF(harmful))]
                                : pieces[random_below(random, COUNT_OF(pieces))];
        /* The empty one stands for a NUL. */
        text_add_bytes(out, piece, *piece ? strlen(piece) : 1);
    }
}

const char *xpath(const char *file, const char *expression)
{
    const struct ran ran = sh("xmllint --xpath 'string(%s)' %s", expression, file);
    ck_assert_status(ran, 0);
    if (ends_with(ran.out, "\n"))
        ran.out[strlen(ran.out) - 1] = '\0';
    return ran.out;
}

void assert_harmless(const char *text)
{
    ck_assert(utf8_is_valid(text, strlen(text)));
    const char *control = text;
    while ((uint8_t)*control >= ' ' || *control == '\n')
        control++;
    ck_assert_msg(!*control, "byte %d before: %.200s", *control, control + 1);
    for (size_t i = 0; i < COUNT_OF(harmful); i++)
        ck_assert_lacks(text, harmful[i]);
}

static bool fits(const char *pattern, const char *text)
{
    regex_t compiled;
    ck_assert_int_eq(regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB), 0);
    const bool matches = regexec(&compiled, text, 0, NULL, 0) == 0;
    regfree(&compiled);
    return matches;
}

static void assert_sound_message(const json_t *holder)
{
    const char *text = string_at(holder, "message.text");
    ck_assert_str_ne(text, "");
    assert_harmless(text);
    for (const char *at = text; *at; at++) {
        if (*at == '\\' && at[1] && strchr("\\]", at[1]))
            at++;
        else if (*at == '{' || *at == '}')
            ck_assert_msg(at[0] == at[1], "a placeholder in %s", text), at++;
        else if (starts_with(at, "]("))
            ck_abort_msg("a link in %s", text);
    }
}

static void assert_sound_location(const json_t *physical)
{
    const char *uri = string_at(physical, "artifactLocation.uri");
    ck_assert_msg(fits("^(file:///)?([A-Za-z0-9._~/-]|%[0-9A-F]{2})+$", uri), "no URI: %s", uri);
    ck_assert_str_eq(string_at(physical, "artifactLocation.uriBaseId"),
                     starts_with(uri, "file:") ? "" : "%SRCROOT%");
    ck_assert_int_ge(json_integer_value(at(physical, "region.startLine")), 1);
}

void assert_sound_sarif(const json_t *log)
{
    ck_assert_str_eq(string_at(log, "version"), "2.1.0");
    ck_assert(json_is_boolean(at(log, "runs.0.invocations.0.executionSuccessful")));
    ck_assert(json_is_array(at(log, "runs.0.results")));
    size_t i = 0;
    const json_t *item = NULL;
    json_array_foreach(at(log, "runs.0.invocations.0.toolExecutionNotifications"), i, item)
        assert_sound_message(item);
    json_array_foreach(at(log, "runs.0.results"), i, item) {
        const json_t *rule = json_array_get(at(log, "runs.0.tool.driver.rules"),
                                            (size_t)json_integer_value(at(item, "ruleIndex")));
        ck_assert(json_equal(at(rule, "id"), at(item, "ruleId")));
        assert_sound_message(item);
        assert_sound_location(at(item, "locations.0.physicalLocation"));
        const json_t *stacks = at(item, "stacks");
        for (size_t j = 0; j < json_array_size(stacks); j++) {
            assert_sound_message(json_array_get(stacks, j));
            ck_assert(!json_equal(json_array_get(stacks, j), json_array_get(stacks, j + 1)));
        }
    }
}
