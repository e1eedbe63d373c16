#include "harness/report/html.h"

#include "harness/report/markup.h"
#include "harness/report/result_summary.h"
#include "inject/base/embed.h"

#include <inttypes.h>
#include <sys/param.h>

/* page/assets.cmake defines their folder and their hashes. */
EMBED_FILE(page_style, PAGE_FOLDER "/page.css");
EMBED_FILE(page_script, PAGE_FOLDER "/map.js");

/* As a Content-Security-Policy names it: "sha256-" and base64. */
static char *policy_hash(const char *sha256)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    /* Three hex digits are two of base64. The zeros fill the last, and '=' stands for the rest. */
    AUTO(free) char *hex = xformat("%s00", sha256);
    struct text hash = {0};
    text_add(&hash, "sha256-");
    for (const char *at = hex; *at; at += 3) {
        const long bits = strtol((const char[]){at[0], at[1], at[2], '\0'}, NULL, 16);
        text_format(&hash, "%c%c", digits[bits >> 6], at[3] ? digits[bits & 63] : '=');
    }
    return text_take(&hash);
}

static void add_head(struct text *out, const struct result_summary *summary)
{
    AUTO(free) char *style_hash = policy_hash(PAGE_STYLE_SHA256);
    AUTO(free) char *script_hash = policy_hash(PAGE_SCRIPT_SHA256);
    markup_add(out,
               "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
               "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
               "style-src '%s'; script-src '%s'; base-uri 'none'; form-action 'none'\">\n"
               "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
               "<title>%s: %s - mishap</title>\n",
               style_hash, script_hash, summary->word, summary->subject);
    text_format(out, "<style>%s</style>\n</head>\n", page_style);
}

static void add_verdict(struct text *out, const struct result *result,
                        const struct result_summary *summary)
{
    markup_add(out,
               "<header data-verdict=\"%s\">\n<h1><span id=\"verdict\">%s</span> %s</h1>\n"
               "<p class=\"subject\"><span class=\"dim\">mishap %s</span> <code>%s</code></p>\n",
               summary->word, summary->word, summary->headline, summary->job, summary->subject);
    if (result->error)
        markup_add(out, "<pre id=\"error\">%s</pre>\n", result->error);
    else if (!result->complete)
        text_add(out, "<p class=\"warn\">It stopped before the end of its work.</p>\n");
    text_add(out, "<ul class=\"figures\">");
    for (EACH_ITEM(figure, summary->figures))
        markup_add(out, "<li><b>%" PRId64 "</b> %s</li>", figure->count, figure->name);
    if (!summary->lists_histories)
        markup_add(out, "<li>seed <b>%" PRId64 "</b></li>", result->seed);
    text_add(out, "</ul>\n</header>\n");
}

static void add_notes(struct text *out, const text_list *notes)
{
    if (notes->count == 0)
        return;
    text_add(out, "<section id=\"notes\">\n<h2>Notes</h2>\n<ul class=\"card notes\">\n");
    for (EACH_ITEM(note, *notes))
        markup_add(out, "<li class=\"%s\">%s</li>\n", note_is_warning(*note) ? "warn" : "",
                   *note ?: "?");
    text_add(out, "</ul>\n</section>\n");
}

static void add_findings(struct text *out, const finding_list *findings)
{
    const size_t count = findings->count;
    if (count == 0)
        return;
    text_add(out, "<section id=\"findings\">\n<h2>Findings</h2>\n");
    /* What is new comes first. */
    for (int accepted = 0; accepted < 2; accepted++)
        for (size_t i = 0; i < count; i++)
            if (findings->items[i].accepted == accepted)
                html_add_finding(out, &findings->items[i], i + 1);
    text_add(out, "</section>\n");
}

static void add_files(struct text *out, const struct result_summary *summary)
{
    if (summary->files.count == 0)
        return;
    text_format(out, "<section id=\"files\">\n<h2>%s</h2>\n<div class=\"card\"><table>\n",
                summary->lists_cases ? "Cases" : "Histories");
    for (EACH_ITEM(file, summary->files))
        markup_add(out,
                   "<tr><td><span class=\"tag\" data-outcome=\"%s\">%s</span></td>"
                   "<td><code>%s</code></td><td class=\"lines\">%s</td></tr>\n",
                   file->outcome, file->outcome, file->path, file->error ?: "");
    text_add(out, "</table></div>\n</section>\n");
}

static void add_count_table(struct text *out, const counter_map *counts, const char *title)
{
    if (counts->keys.count == 0)
        return;
    int64_t most = 1;
    for (size_t i = 0; i < counts->keys.count; i++)
        most = MAX(most, counts->values[i]);
    markup_add(out,
               "<div class=\"card\"><table>\n<tr><th>%s</th><th colspan=\"2\">times</th></tr>\n",
               title);
    for (size_t i = 0; i < counts->keys.count; i++) {
        AUTO(free) char *name = spelt_line(counts->keys.items[i]);
        const int64_t times = MAX(counts->values[i], 0);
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

static void add_counts(struct text *out, const struct result *result)
{
    const struct named_counts *counts = &result->counts;
    if (!result->has_counts && codec_is_empty(&named_counts_codec, counts))
        return;
    text_add(out, "<section id=\"counts\">\n<h2>What ran</h2>\n<div class=\"columns\">\n");
    add_count_table(out, &counts->commands, "command");
    add_count_table(out, &counts->labels, "label");
    add_count_table(out, &counts->faults, "fault");
    text_add(out, "</div>\n</section>\n");
}

char *html_render(const struct result *given)
{
    AUTO(result) struct result result = sanitized_result(given);
    AUTO(result_summary) struct result_summary summary = result_summary_of(&result);
    struct text out = {0};
    add_head(&out, &summary);
    text_add(&out, "<body>\n");
    add_verdict(&out, &result, &summary);
    text_add(&out, "<main>\n");
    add_findings(&out, &result.findings);
    add_notes(&out, &result.notes);
    add_files(&out, &summary);
    html_add_map(&out, &given->site_list);
    add_counts(&out, &result);
    text_format(&out,
                "</main>\n<footer>mishap " MISHAP_VERSION "</footer>\n"
                "<script>%s</script>\n</body>\n</html>\n",
                page_script);
    return text_take(&out);
}
