#include "harness/report/html.h"
#include "harness/report/markup.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"
#include "harness/report/text_cut.h"

#include <inttypes.h>
#include <string.h>

enum { FRAMES = 64 };

static void add_stack(struct text *out, const json_t *stack)
{
    AUTO(text) struct text lines = {0};
    text_add_stack(&lines, stack, 0, FRAMES);
    if (lines.length == 0)
        return;
    text_add(out, "<pre class=\"stack\">");
    markup_add_styled(out, lines.bytes);
    text_add(out, "</pre>\n");
}

static void add_faults(struct text *out, const json_t *faults, int64_t step)
{
    for (size_t i = 0; i < json_array_size(faults); i++) {
        const json_t *fault = json_array_get(faults, i);
        if (json_int_at(fault, "step") != step)
            continue;
        AUTO(text) struct text line = {0};
        text_add_fault(&line, fault);
        text_add(out, "<div class=\"fault\"><code>");
        markup_add_styled(out, line.bytes);
        text_add(out, "</code>\n");
        add_stack(out, json_object_get(fault, "stack"));
        text_add(out, json_string_at(fault, "cut") ? "<div class=\"dim\">the system restarts</div>"
                                                   : "");
        text_add(out, "</div>\n");
    }
}

static void add_steps(struct text *out, const json_t *finding)
{
    const json_t *steps = json_object_get(finding, "steps");
    if (json_array_size(steps) == 0)
        return;
    text_add(out, "<h4>Steps</h4>\n<ol class=\"steps\">\n");
    for (size_t i = 0; i < json_array_size(steps); i++) {
        const json_t *step = json_array_get(steps, i);
        AUTO(text) struct text line = {0};
        text_add_step(&line, step);
        text_add(out, "<li><code>");
        markup_add_styled(out, line.bytes);
        text_add(out, "</code>");
        if (json_int_at(step, "branch"))
            markup_add(out, " <span class=\"tag\">branch %" PRId64 "</span>",
                       json_int_at(step, "branch"));
        add_faults(out, json_object_get(finding, "faults"), (int64_t)i + 1);
        text_add(out, "</li>\n");
    }
    text_add(out, "</ol>\n");
}

static void add_fields(struct text *out, const json_t *fields)
{
    if (json_array_size(fields) == 0)
        return;
    text_add(out, "<h4>Differences</h4>\n<table class=\"fields\">\n"
                  "<tr><th>field</th><th>model</th><th>actual</th></tr>\n");
    for (size_t i = 0; i < json_array_size(fields); i++) {
        const json_t *field = json_array_get(fields, i);
        AUTO(free) char *model = text_field_cell(field, "model");
        AUTO(free) char *actual = text_field_cell(field, "actual");
        markup_add(out, "<tr><td>%s</td><td>%s</td><td class=\"bad\">%s</td></tr>\n",
                   string_or(field, "field", "?"), model, actual);
    }
    text_add(out, "</table>\n");
}

static void add_block(struct text *out, const char *title, const char *class, const char *lines)
{
    /* A parser drops the line break that follows <pre>. */
    if (lines && *lines)
        markup_add(out, "<h4>%s</h4>\n<pre class=\"%s\">\n%s</pre>\n", title, class, lines);
}

static void add_operation(struct text *out, const char *title, const json_t *op, bool is_open)
{
    AUTO(text) struct text line = {0};
    text_add_operation(&line, op);
    markup_add(out, "<details%s><summary><b>%s</b> %s</summary>\n", is_open ? " open" : "", title,
               line.bytes);
    add_stack(out, json_object_get(op, "stack"));
    text_add(out, "</details>\n");
}

static void add_cut(struct text *out, const json_t *cut)
{
    if (!json_string_at(cut, "story"))
        return;
    markup_add(
        out,
        "<h4>The cut</h4>\n<div class=\"cut\"><p class=\"bold\">%s</p><p class=\"dim\">%s</p>\n",
        json_string_at(cut, "story"), text_cut_disks(cut));
    const json_t *lost = json_object_get(cut, "lost");
    const int64_t shown = (int64_t)json_array_size(lost);
    for (size_t i = 0; i < json_array_size(lost); i++)
        add_operation(out, "lost:", json_array_get(lost, i), i == 0);
    if (json_int_at(cut, "lost_count") > shown)
        markup_add(out, "<p>and %" PRId64 " more</p>\n", json_int_at(cut, "lost_count") - shown);
    if (json_object_get(cut, "overtaken_by"))
        add_operation(out, "kept:", json_object_get(cut, "overtaken_by"), true);
    text_add(out, "</div>\n");
}

static void add_backtraces(struct text *out, const json_t *finding)
{
    const json_t *threads = json_object_get(finding, "threads");
    const json_t *stack = text_own_stack(finding);
    if (json_array_size(threads) == 0 && !stack)
        return;
    text_add(out, "<h4>Stack</h4>\n<div class=\"backtraces\">\n");
    for (size_t i = 0; i < json_array_size(threads); i++) {
        AUTO(text) struct text title = {0};
        text_add_thread_title(&title, json_array_get(threads, i));
        markup_add(out, "<p>%s</p>\n", title.bytes);
        add_stack(out, json_object_get(json_array_get(threads, i), "stack"));
    }
    if (stack) {
        AUTO(text) struct text title = {0};
        text_add_stack_title(&title, finding);
        markup_add(out, "<p>%s</p>\n", title.bytes);
        add_stack(out, stack);
    }
    text_add(out, "</div>\n");
}

static void add_command(struct text *out, const char *title, const json_t *finding,
                        void (*add)(struct text *, const json_t *))
{
    AUTO(text) struct text command = {0};
    add(&command, finding);
    add_block(out, title, "command", command.bytes);
}

static void add_heading(struct text *out, const json_t *finding)
{
    const bool accepted = json_true_at(finding, "accepted");
    markup_add(out,
               "<summary><h3>%s</h3><span class=\"about\"><span class=\"tag\" data-outcome=\"%s\">"
               "%s%s</span> <code class=\"id\">%s</code>",
               string_or(finding, "summary", "?"), accepted ? "accepted" : "fail",
               accepted ? "accepted " : "", string_or(finding, "kind", "finding"),
               string_or(finding, "id", ""));
    AUTO(text) struct text rate = {0};
    text_add_rate(&rate, finding);
    markup_add(out,
               " <span>%s</span> <span class=\"warn\">%s</span> <span>%s</span></span></summary>\n",
               string_or(finding, "context", ""), text_string(&rate),
               string_or(finding, "accepted_because", ""));
}

void html_add_finding(struct text *out, const json_t *finding, size_t number)
{
    enum { OPEN_AT_FIRST = 3 };
    const bool accepted = json_true_at(finding, "accepted");
    markup_add(out, "<details class=\"card finding%s\" id=\"finding-%zu\" data-id=\"%s\"%s>\n",
               accepted ? " accepted" : "", number, string_or(finding, "id", ""),
               !accepted && number <= OPEN_AT_FIRST ? " open" : "");
    add_heading(out, finding);
    text_add(out, "<div class=\"parts\">\n");
    add_steps(out, finding);
    AUTO(text) struct text faults = {0};
    add_faults(&faults, json_object_get(finding, "faults"), 0);
    if (faults.length > 0)
        text_format(out, "<h4>Faults</h4>\n<div>%s</div>\n", faults.bytes);
    html_add_timeline(out, finding);
    add_fields(out, json_object_get(finding, "fields"));
    add_block(out, "Details", "detail", json_string_at(finding, "detail"));
    add_cut(out, json_object_get(finding, "cut"));
    add_backtraces(out, finding);
    add_block(out, "Output", "output", json_string_at(finding, "output"));
    add_block(out, "Cleanup", "detail", json_string_at(finding, "cleanup"));
    add_command(out, "Core", finding, text_add_core_command);
    add_command(out, "Replay", finding, text_add_replay_command);
    text_add(out, "</div>\n</details>\n");
}
