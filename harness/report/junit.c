/* A result as JUnit XML, for CI. */
#include "harness/case/portable.h"
#include "harness/report/markup.h"
#include "harness/report/outputs.h"
#include "harness/report/place.h"
#include "harness/report/result_summary.h"
#include "harness/report/text.h"

#include <inttypes.h>
#include <string.h>

struct test_suite {
    const struct result *result;
    struct result_summary summary;
    const char *root;
    struct text cases;
    size_t tests, failures, errors, skipped;
};

static void open_case(struct test_suite *suite, const char *name, const struct place *place)
{
    suite->tests++;
    markup_add(&suite->cases, "    <testcase classname=\"mishap.%s\" name=\"%s\" time=\"0\"",
               suite->summary.job, name);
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
static char *name_finding(const struct test_suite *suite, const struct finding *finding)
{
    const char *file = suite->summary.lists_cases ? finding->case_path : finding->history.file;
    return file ? xstrdup(file)
                : xformat("%s: %s %s", suite->summary.subject,
                          finding_kind_of(finding) ?: "finding", finding->id ?: "?");
}

static void add_finding(struct test_suite *suite, const struct finding *finding)
{
    AUTO(free) char *name = name_finding(suite, finding);
    AUTO(place) struct place place = place_of_finding(suite->root, finding);
    AUTO(text) struct text story = {0};
    text_add_finding(&story, finding);
    open_case(suite, name, &place);
    if (finding->accepted) {
        suite->skipped++;
        markup_add(&suite->cases,
                   "      <skipped message=\"accepted: %s\"/>\n      <system-out>%s</system-out>\n",
                   finding->accepted_because ?: finding->summary ?: "",
                   story.bytes);
    } else {
        suite->failures++;
        markup_add(&suite->cases, "      <failure type=\"%s\" message=\"%s\">%s</failure>\n",
                   finding_kind_of(finding) ?: "finding", finding->summary ?: "", story.bytes);
    }
    text_add(&suite->cases, "    </testcase>\n");
}

/* Those that failed are among the findings. */
static void add_files(struct test_suite *suite)
{
    for (EACH_ITEM(file, suite->summary.files)) {
        if (strcmp(file->outcome, "pass") == 0)
            add_pass(suite, file->path);
        else if (strcmp(file->outcome, "fail") == 0)
            continue;
        else if (suite->summary.lists_histories && !file->error)
            add_error(suite, file->path, "undecided", "the search reached a limit");
        else
            add_error(suite, file->path, file->outcome, file->error ?: file->outcome);
    }
}

static void add_whole_job(struct test_suite *suite)
{
    const char *name = suite->summary.subject;
    const bool has_files = suite->summary.lists_cases || suite->summary.lists_histories;
    if (suite->errors > 0)
        return;
    if (suite->result->error)
        add_error(suite, name, "error", suite->result->error);
    else if (!suite->result->complete)
        add_error(suite, name, "incomplete", "it stopped before the end of its work");
    else if (suite->failures == 0 && (!has_files || suite->tests == 0))
        add_pass(suite, name);
}

static void add_properties(struct text *out, const struct test_suite *suite)
{
    markup_add(out, "    <properties>\n      <property name=\"seed\" value=\"%" PRId64 "\"/>\n",
               suite->result->seed);
    for (EACH_ITEM(figure, suite->summary.figures))
        markup_add(out, "      <property name=\"%s\" value=\"%" PRId64 "\"/>\n", figure->name,
                   figure->count);
    text_add(out, "    </properties>\n");
}

char *junit_render(const struct result *given)
{
    AUTO(result) struct result result = sanitized_result(given);
    AUTO(result_summary) struct result_summary summary = result_summary_of(&result);
    AUTO(free) char *root = project_root();
    struct test_suite suite = {&result, summary, .root = root};
    for (EACH_ITEM(finding, result.findings))
        add_finding(&suite, finding);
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
               suite.summary.job, suite.summary.subject, suite.tests, suite.failures, suite.errors,
               suite.skipped);
    add_properties(&out, &suite);
    AUTO(free) char *cases = text_take(&suite.cases);
    text_add(&out, cases);
    AUTO(text) struct text notes = {0};
    text_add_notes(&notes, &result.notes);
    if (notes.length > 0)
        markup_add(&out, "    <system-out>%s</system-out>\n", notes.bytes);
    text_add(&out, "  </testsuite>\n</testsuites>\n");
    return text_take(&out);
}
