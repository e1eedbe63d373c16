/* Whatever a result holds, each format is well formed, keeps text as text, and tells its verdict.
 */
#include "tests/fuzz/renderers.h"

#include "harness/report/html.h"
#include "harness/report/outputs.h"
#include "harness/report/result_summary.h"
#include "harness/report/text.h"
#include "tests/fuzz/fuzzer.h"

#include <string.h>

enum { DEEPEST_ELEMENT = 32 };

static void check_characters(const char *text)
{
    REQUIRE(utf8_is_valid(text, strlen(text)), "%s", text);
    for (const char *at = text; *at; at++)
        REQUIRE((uint8_t)*at >= ' ' || *at == '\n', "a control character at %.60s", at);
    REQUIRE(!strstr(text, "<zq"), "%.200s", strstr(text, "<zq"));
}

static bool is_void_element(const char *name)
{
    return starts_with(name, "meta ") || starts_with(name, "link ") || starts_with(name, "br>") ||
           starts_with(name, "input ");
}

/* Returns the tag's '>'. */
static const char *end_of_tag(const char *tag)
{
    const char *at = tag + 1;
    for (bool quoted = false; quoted || *at != '>'; at++) {
        REQUIRE(*at && *at != '<', "%.200s", tag);
        REQUIRE(*at != '"' || (quoted ? strchr(" />?", at[1]) != NULL : at[-1] == '='), "%.200s",
                tag);
        quoted ^= *at == '"';
    }
    return at;
}

/* For XML, and for HTML that closes all its elements, as ours does. */
static void check_markup(const char *text)
{
    const char *open[DEEPEST_ELEMENT];
    size_t depth = 0;
    check_characters(text);
    for (const char *at = text; (at = strpbrk(at, "<&")); at++) {
        const char *name = at + 1;
        if (*at == '&') {
            REQUIRE(name[strspn(name, "abcdefghijklmnopqrstuvwxy#0123456789")] == ';', "%.60s", at);
            continue;
        }
        at = end_of_tag(at);
        if (*name == '/') {
            REQUIRE(depth > 0 && strncmp(open[depth - 1], name + 1, (size_t)(at - name - 1)) == 0,
                    "<%.200s", name);
            depth--;
        } else if (!strchr("?!", *name) && at[-1] != '/' && !is_void_element(name)) {
            REQUIRE(depth < DEEPEST_ELEMENT, "<%.200s", name);
            open[depth++] = name;
            if (starts_with(name, "script") || starts_with(name, "style"))
                at = (strcasestr(at, name[1] == 'c' ? "</script" : "</style") ?: at + 1) - 1;
        }
    }
    REQUIRE(depth == 0, "<%.200s", open[depth - 1]);
}

static void check_junit(const struct result *result)
{
    AUTO(free) char *xml = junit_render(result);
    check_markup(xml);
    AUTO(result_summary) struct result_summary summary = result_summary_of(result);
    if (strcmp(summary.word, "PASS") != 0 && strcmp(summary.word, "ACCEPTED") != 0)
        REQUIRE(strstr(xml, "<failure ") || strstr(xml, "<error "), "CI would pass %s", xml);
}

static void check_sarif(const struct result *result)
{
    AUTO(free) char *text = sarif_render(result);
    AUTO(json) json_t *sarif = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
    const json_t *run = json_array_get(json_object_get(sarif, "runs"), 0);
    REQUIRE(run && json_array_size(json_object_get(run, "results")) == result->findings.count, "%s",
            text);
}

void check_renderers(const json_t *json)
{
    AUTO(result) struct result result = result_read(json);
    REQUIRE(result.findings.count == json_array_size(json_object_get(json, "findings")),
            "a finding is lost");
    check_junit(&result);
    check_sarif(&result);
    AUTO(free) char *page = html_render(&result);
    check_markup(page);

    AUTO(text) struct text shown = {0};
    for (size_t i = 0; i < result.findings.count; i++)
        text_add_finding(&shown, &result.findings.items[i]);
    text_add_notes(&shown, &result.notes);
    REQUIRE(!strchr(text_string(&shown), '\033'), "%s", shown.bytes);
}
