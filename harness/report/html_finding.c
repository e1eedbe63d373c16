#include "harness/report/html.h"
#include "harness/report/markup.h"
#include "harness/report/text.h"

#include <inttypes.h>

static void add_stack(struct text *out, const named_stack *stack)
{
    AUTO(text) struct text lines = {0};
    text_add_stack(&lines, stack, 0, PAGE_FRAMES);
    if (lines.length > 0)
        markup_add_styled(out, "<pre class=\"stack\">", lines.bytes, "</pre>\n");
}

static void add_faults(struct text *out, const fired_faults *faults, int64_t step)
{
    for (EACH_ITEM(fault, *faults)) {
        if (fault->step != step)
            continue;
        AUTO(text) struct text line = {0};
        text_add_fault(&line, fault);
        markup_add_styled(out, "<div class=\"fault\"><code>", line.bytes, "</code>\n");
        add_stack(out, &fault->stack);
        text_add(out, fault->cut ? "<div class=\"dim\">the system restarts</div>" : "");
        text_add(out, "</div>\n");
    }
}

static void add_steps(struct text *out, const struct finding *finding)
{
    const shown_steps *steps = &finding->steps;
    if (steps->count == 0)
        return;
    text_add(out, "<h4>Steps</h4>\n<ol class=\"steps\">\n");
    for (size_t i = 0; i < steps->count; i++) {
        const struct shown_step *step = &steps->items[i];
        AUTO(text) struct text line = {0};
        text_add_step(&line, step);
        markup_add_styled(out, "<li><code>", line.bytes, "</code>");
        if (step->branch)
            markup_add(out, " <span class=\"tag\">branch %" PRId64 "</span>", step->branch);
        add_faults(out, &finding->faults, (int64_t)i + 1);
        text_add(out, "</li>\n");
    }
    text_add(out, "</ol>\n");
}

static void add_fields(struct text *out, const status_differences *fields)
{
    if (fields->count == 0)
        return;
    text_add(out, "<h4>Differences</h4>\n<table class=\"fields\">\n"
                  "<tr><th>field</th><th>model</th><th>actual</th></tr>\n");
    for (EACH_ITEM(field, *fields)) {
        AUTO(free) char *model = text_field_cell(&field->model);
        AUTO(free) char *actual = text_field_cell(&field->actual);
        markup_add(out, "<tr><td>%s</td><td>%s</td><td class=\"bad\">%s</td></tr>\n",
                   field->field ?: "?", model, actual);
    }
    text_add(out, "</table>\n");
}

static void add_block(struct text *out, const char *title, const char *class, const char *lines)
{
    /* A parser drops the line break that follows <pre>. */
    if (lines && *lines)
        markup_add(out, "<h4>%s</h4>\n<pre class=\"%s\">\n%s</pre>\n", title, class, lines);
}

static void add_operation(struct text *out, const char *title, const struct file_operation *op,
                          bool is_open)
{
    AUTO(text) struct text line = {0};
    text_add_operation(&line, op);
    markup_add(out, "<details%s><summary><b>%s</b> %s</summary>\n", is_open ? " open" : "", title,
               line.bytes);
    add_stack(out, &op->stack);
    text_add(out, "</details>\n");
}

static void add_cut(struct text *out, const struct cut_story *cut)
{
    if (!cut->story)
        return;
    markup_add(
        out,
        "<h4>The cut</h4>\n<div class=\"cut\"><p class=\"bold\">%s</p><p class=\"dim\">%s</p>\n",
        cut->story, text_cut_disks(cut));
    const int64_t shown = (int64_t)cut->lost.count;
    for (EACH_ITEM(op, cut->lost))
        add_operation(out, "lost:", op, op == cut->lost.items);
    if (cut->lost_count > shown)
        markup_add(out, "<p>and %" PRId64 " more</p>\n", cut->lost_count - shown);
    if (cut->overtaken_by.what)
        add_operation(out, "kept:", &cut->overtaken_by, true);
    text_add(out, "</div>\n");
}

static void add_backtraces(struct text *out, const struct finding *finding)
{
    AUTO(text) struct text title = {0};
    if (!text_backtrace_at(finding, 0, &title))
        return;
    text_add(out, "<h4>Stack</h4>\n<div class=\"backtraces\">\n");
    const named_stack *stack = NULL;
    for (size_t i = 0; (stack = text_backtrace_at(finding, i, &title)); i++) {
        markup_add(out, "<p>%s</p>\n", title.bytes);
        add_stack(out, stack);
    }
    text_add(out, "</div>\n");
}

static void add_heading(struct text *out, const struct finding *finding)
{
    const bool accepted = finding->accepted;
    markup_add(out,
               "<summary><h3>%s</h3><span class=\"about\"><span class=\"tag\" data-outcome=\"%s\">"
               "%s%s</span> <code class=\"id\">%s</code>",
               finding->summary ?: "?", accepted ? "accepted" : "fail", accepted ? "accepted " : "",
               finding_kind_of(finding) ?: "finding", finding->id ?: "");
    AUTO(free) char *rate = text_rate(finding);
    markup_add(out,
               " <span>%s</span> <span class=\"warn\">%s</span> <span>%s</span></span></summary>\n",
               finding->context ?: "", rate ?: "", finding->accepted_because ?: "");
}

void html_add_finding(struct text *out, const struct finding *finding, size_t number)
{
    enum { OPEN_AT_FIRST = 3 }; /* more would push the rest of the page out of sight */
    const bool accepted = finding->accepted;
    markup_add(out, "<details class=\"card finding%s\" id=\"finding-%zu\" data-id=\"%s\"%s>\n",
               accepted ? " accepted" : "", number, finding->id ?: "",
               !accepted && number <= OPEN_AT_FIRST ? " open" : "");
    add_heading(out, finding);
    text_add(out, "<div class=\"parts\">\n");
    add_steps(out, finding);
    AUTO(text) struct text faults = {0};
    add_faults(&faults, &finding->faults, 0);
    if (faults.length > 0)
        text_format(out, "<h4>Faults</h4>\n<div>%s</div>\n", faults.bytes);
    html_add_timeline(out, finding);
    add_fields(out, &finding->fields);
    add_block(out, "Details", "detail", finding->detail);
    add_cut(out, &finding->cut);
    add_backtraces(out, finding);
    add_block(out, "Output", "output", finding->output);
    add_block(out, "Cleanup", "detail", finding->cleanup);
    AUTO(free) char *core = text_core_command(finding);
    AUTO(free) char *replay = text_replay_command(finding);
    add_block(out, "Core", "command", core);
    add_block(out, "Replay", "command", replay);
    text_add(out, "</div>\n</details>\n");
}
