#include "harness/report/html.h"

#include "harness/report/markup.h"
#include "harness/report/page/assets.h"
#include "harness/report/result_summary.h"
#include "harness/report/sanitize.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

static void add_head(struct text *out, const json_t *report, const char *subject)
{
    AUTO(free) char *style_hash = asset_hash(&page_style);
    AUTO(free) char *script_hash = asset_hash(&page_script);
    markup_add(out,
               "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
               "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
               "style-src '%s'; script-src '%s'; base-uri 'none'; form-action 'none'\">\n"
               "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
               "<title>%s: %s - mishap</title>\n",
               style_hash, script_hash, standing_word(standing_of(report)), subject);
    text_format(out, "<style>%s</style>\n</head>\n", page_style.text);
}

static void add_verdict(struct text *out, const json_t *report, const char *subject)
{
    const char *word = standing_word(standing_of(report));
    AUTO(free) char *headline = standing_headline(report);
    markup_add(out,
               "<header data-verdict=\"%s\">\n<h1><span id=\"verdict\">%s</span> %s</h1>\n"
               "<p class=\"subject\"><span class=\"dim\">mishap %s</span> <code>%s</code></p>\n",
               word, word, headline, standing_job(report), subject);
    if (standing_error(report))
        markup_add(out, "<pre id=\"error\">%s</pre>\n", standing_error(report));
    else if (!json_true_at(report, "complete"))
        text_add(out, "<p class=\"warn\">It stopped before the end of its work.</p>\n");
    AUTO(json) json_t *figures = standing_figures(report);
    text_add(out, "<ul class=\"figures\">");
    for (size_t i = 0; i < json_array_size(figures); i++)
        markup_add(out, "<li><b>%" PRId64 "</b> %s</li>",
                   json_int_at(json_array_get(figures, i), "count"),
                   json_string_at(json_array_get(figures, i), "name"));
    if (!json_object_get(report, "histories"))
        markup_add(out, "<li>seed <b>%" PRId64 "</b></li>", json_int_at(report, "seed"));
    text_add(out, "</ul>\n</header>\n");
}

static void add_notes(struct text *out, const json_t *notes)
{
    if (json_array_size(notes) == 0)
        return;
    text_add(out, "<section id=\"notes\">\n<h2>Notes</h2>\n<ul class=\"card notes\">\n");
    for (size_t i = 0; i < json_array_size(notes); i++) {
        const char *note = json_string_value(json_array_get(notes, i)) ?: "?";
        markup_add(out, "<li class=\"%s\">%s</li>\n", starts_with(note, "warning: ") ? "warn" : "",
                   note);
    }
    text_add(out, "</ul>\n</section>\n");
}

static void add_findings(struct text *out, const json_t *findings)
{
    const size_t count = json_array_size(findings);
    if (count == 0)
        return;
    text_add(out, "<section id=\"findings\">\n<h2>Findings</h2>\n");
    /* What is new comes first. */
    for (int accepted = 0; accepted < 2; accepted++)
        for (size_t i = 0; i < count; i++)
            if (json_true_at(json_array_get(findings, i), "accepted") == accepted)
                html_add_finding(out, json_array_get(findings, i), i + 1);
    text_add(out, "</section>\n");
}

static const char *outcome_of_file(const json_t *entry)
{
    const json_t *linearizable = json_object_get(entry, "linearizable");
    if (json_is_boolean(linearizable))
        return json_is_true(linearizable) ? "pass" : "fail";
    return string_or(entry, "outcome", json_object_get(entry, "limit") ? "undecided" : "error");
}

static void add_files(struct text *out, const json_t *list, const char *title, const char *key)
{
    if (json_array_size(list) == 0)
        return;
    markup_add(out, "<section id=\"files\">\n<h2>%s</h2>\n<div class=\"card\"><table>\n", title);
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        const char *outcome = outcome_of_file(entry);
        markup_add(out,
                   "<tr><td><span class=\"tag\" data-outcome=\"%s\">%s</span></td>"
                   "<td><code>%s</code></td><td class=\"lines\">%s</td></tr>\n",
                   outcome, outcome, string_or(entry, key, "?"), string_or(entry, "error", ""));
    }
    text_add(out, "</table></div>\n</section>\n");
}

static void add_count_table(struct text *out, json_t *counts, const char *title)
{
    if (json_object_size(counts) == 0)
        return;
    const char *name = NULL;
    json_t *count = NULL;
    json_int_t most = 1;
    json_object_foreach(counts, name, count)
        most = MAX(most, json_integer_value(count));
    markup_add(out,
               "<div class=\"card\"><table>\n<tr><th>%s</th><th colspan=\"2\">times</th></tr>\n",
               title);
    json_object_foreach(counts, name, count) {
        const int64_t times = MAX(json_integer_value(count), 0);
        markup_add(out, "<tr><td>%s</td><td class=\"number\">%" PRId64 "</td><td class=\"share\">",
                   name, times);
        if (times == 0)
            text_add(out, "<span class=\"warn\">never</span>");
        else
            markup_add(out,
                       "<svg aria-hidden=\"true\"><rect width=\"%.2f%%\" height=\"100%%\"/></svg>",
                       MAX(100 * (double)times / (double)most, 1.0));
        text_add(out, "</td></tr>\n");
    }
    text_add(out, "</table></div>\n");
}

static void add_counts(struct text *out, const json_t *counts)
{
    if (json_object_size(counts) == 0)
        return;
    text_add(out, "<section id=\"counts\">\n<h2>What ran</h2>\n<div class=\"columns\">\n");
    add_count_table(out, json_object_get(counts, "commands"), "command");
    add_count_table(out, json_object_get(counts, "labels"), "label");
    add_count_table(out, json_object_get(counts, "faults"), "fault");
    text_add(out, "</div>\n</section>\n");
}

char *html_render(const json_t *result)
{
    AUTO(json) json_t *report = sanitized_copy(result);
    AUTO(free) char *subject = standing_subject(report);
    struct text out = {0};
    add_head(&out, report, subject);
    text_add(&out, "<body>\n");
    add_verdict(&out, report, subject);
    text_add(&out, "<main>\n");
    add_findings(&out, json_object_get(report, "findings"));
    add_notes(&out, json_object_get(report, "notes"));
    add_files(&out, json_object_get(report, "replayed"), "Cases", "case");
    add_files(&out, json_object_get(report, "histories"), "Histories", "file");
    html_add_map(&out, report);
    add_counts(&out, json_object_get(report, "counts"));
    text_format(&out,
                "</main>\n<footer>mishap " MISHAP_VERSION "</footer>\n"
                "<script>%s</script>\n</body>\n</html>\n",
                page_script.text);
    return text_take(&out);
}
