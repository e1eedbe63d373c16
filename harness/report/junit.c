#include "harness/report/junit.h"

#include "harness/case/portable.h"
#include "harness/report/markup.h"
#include "harness/report/place.h"
#include "harness/report/result_summary.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"

#include <inttypes.h>
#include <string.h>

struct test_suite {
    const json_t *report;
    char *root, *name;
    struct text cases;
    size_t tests, failures, errors, skipped;
};

static void auto_test_suite(struct test_suite *suite)
{
    free(suite->root);
    free(suite->name);
    auto_text(&suite->cases);
}

static void open_case(struct test_suite *suite, const char *name, const struct place *place)
{
    suite->tests++;
    markup_add(&suite->cases, "    <testcase classname=\"mishap.%s\" name=\"%s\" time=\"0\"",
               standing_job(suite->report), name);
    if (place && place->path)
        markup_add(&suite->cases, " file=\"%s\"", place->path);
    if (place && place->path && place->line)
        markup_add(&suite->cases, " line=\"%" PRId64 "\"", place->line);
    text_add(&suite->cases, ">\n");
}

static void add_pass(struct test_suite *suite, const char *name)
{
    open_case(suite, name, NULL);
    text_add(&suite->cases, "    </testcase>\n");
}

static void add_error(struct test_suite *suite, const char *name, const char *type, const char *why)
{
    AUTO(free) char *first_line = xstrndup(why, strcspn(why, "\n"));
    suite->errors++;
    open_case(suite, name, NULL);
    markup_add(&suite->cases, "      <error type=\"%s\" message=\"%s\">%s</error>\n", type,
               first_line, why);
    text_add(&suite->cases, "    </testcase>\n");
}

/* CI follows a test by its name, so that holds nothing that differs from run to run. */
static char *name_finding(const struct test_suite *suite, const json_t *finding)
{
    const char *file = json_object_get(suite->report, "replayed")
                           ? json_string_at(finding, "case")
                           : json_string_at(json_object_get(finding, "history"), "file");
    return file ? xstrdup(file)
                : xformat("%s: %s %s", suite->name, string_or(finding, "kind", "finding"),
                          string_or(finding, "id", "?"));
}

static void add_finding(struct test_suite *suite, const json_t *finding)
{
    AUTO(free) char *name = name_finding(suite, finding);
    AUTO(place) struct place place = place_of_finding(suite->root, finding);
    AUTO(text) struct text story = {0};
    text_add_finding(&story, finding);
    open_case(suite, name, &place);
    if (json_true_at(finding, "accepted")) {
        suite->skipped++;
        markup_add(&suite->cases,
                   "      <skipped message=\"accepted: %s\"/>\n      <system-out>%s</system-out>\n",
                   string_or(finding, "accepted_because", string_or(finding, "summary", "")),
                   story.bytes);
    } else {
        suite->failures++;
        markup_add(&suite->cases, "      <failure type=\"%s\" message=\"%s\">%s</failure>\n",
                   string_or(finding, "kind", "finding"), string_or(finding, "summary", ""),
                   story.bytes);
    }
    text_add(&suite->cases, "    </testcase>\n");
}

/* Those that failed are among the findings. */
static void add_files(struct test_suite *suite)
{
    size_t i = 0;
    const json_t *entry = NULL;
    json_array_foreach(json_object_get(suite->report, "replayed"), i, entry) {
        const char *outcome = string_or(entry, "outcome", "error");
        if (strcmp(outcome, "pass") == 0)
            add_pass(suite, string_or(entry, "case", "?"));
        else if (strcmp(outcome, "fail") != 0)
            add_error(suite, string_or(entry, "case", "?"), outcome,
                      string_or(entry, "error", outcome));
    }
    json_array_foreach(json_object_get(suite->report, "histories"), i, entry) {
        if (json_true_at(entry, "linearizable"))
            add_pass(suite, string_or(entry, "file", "?"));
        else if (!json_is_false(json_object_get(entry, "linearizable")))
            add_error(suite, string_or(entry, "file", "?"),
                      json_string_at(entry, "error") ? "error" : "undecided",
                      string_or(entry, "error", "the search reached a limit"));
    }
}

static void add_whole_job(struct test_suite *suite)
{
    const json_t *report = suite->report;
    const bool has_files =
        json_object_get(report, "replayed") || json_object_get(report, "histories");
    if (suite->errors > 0)
        return;
    if (standing_error(report))
        add_error(suite, suite->name, "error", standing_error(report));
    else if (!json_true_at(report, "complete"))
        add_error(suite, suite->name, "incomplete", "it stopped before the end of its work");
    else if (suite->failures == 0 && (!has_files || suite->tests == 0))
        add_pass(suite, suite->name);
}

static void add_properties(struct text *out, const json_t *report)
{
    AUTO(json) json_t *figures = standing_figures(report);
    markup_add(out, "    <properties>\n      <property name=\"seed\" value=\"%" PRId64 "\"/>\n",
               json_int_at(report, "seed"));
    for (size_t i = 0; i < json_array_size(figures); i++)
        markup_add(out, "      <property name=\"%s\" value=\"%" PRId64 "\"/>\n",
                   json_string_at(json_array_get(figures, i), "name"),
                   json_int_at(json_array_get(figures, i), "count"));
    text_add(out, "    </properties>\n");
}

char *junit_render(const json_t *result)
{
    AUTO(json) json_t *report = sanitized_copy(result);
    AUTO(test_suite)
    struct test_suite suite = {report, project_root(), .name = standing_subject(report)};
    const json_t *findings = json_object_get(report, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++)
        add_finding(&suite, json_array_get(findings, i));
    add_files(&suite);
    add_whole_job(&suite);

    struct text out = {0};
    text_add(&out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    markup_add(
        &out,
        "<testsuites name=\"mishap\" tests=\"%zu\" failures=\"%zu\" errors=\"%zu\" time=\"0\">\n",
        suite.tests, suite.failures, suite.errors);
    markup_add(&out,
               "  <testsuite name=\"%s %s\" tests=\"%zu\" failures=\"%zu\" errors=\"%zu\" "
               "skipped=\"%zu\" time=\"0\">\n",
               standing_job(report), suite.name, suite.tests, suite.failures, suite.errors,
               suite.skipped);
    add_properties(&out, report);
    text_add(&out, text_string(&suite.cases));
    AUTO(text) struct text notes = {0};
    text_add_notes(&notes, json_object_get(report, "notes"));
    if (notes.length > 0)
        markup_add(&out, "    <system-out>%s</system-out>\n", notes.bytes);
    text_add(&out, "  </testsuite>\n</testsuites>\n");
    return text_take(&out);
}
