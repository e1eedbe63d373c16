#include "harness/report/html.h"
#include "harness/report/markup.h"
#include "harness/report/text.h"

#include <inttypes.h>
#include <sys/param.h>

/* One operation, of a model's branch or of a recorded history. */
struct bar {
    const char *lane, *label;
    int64_t invoked, responded; /* ticks from 1; `responded` is 0 without an answer */
    int64_t place;              /* in the longest valid order, from 1; or 0 */
    bool is_blocked;
};

static double percent(int64_t tick, int64_t last)
{
    return 100 * (double)MIN(MAX(tick, 0), last) / (double)last;
}

static void add_bar(struct text *out, const struct bar *bar, int64_t last)
{
    const double from = percent(MAX(bar->invoked, 1) - 1, last);
    const double to = percent(bar->responded ? MAX(bar->responded, 1) - 1 : last, last);
    markup_add(out, "<tr class=\"%s%s\"><th>%s</th>",
               bar->is_blocked  ? "blocked"
               : bar->place > 0 ? "ordered"
                                : "other",
               bar->responded ? "" : " unanswered", bar->lane);
    markup_add_styled(out, "<td><code>", bar->label, "</code></td>");
    markup_add(out, "<td class=\"span\"><svg role=\"img\" aria-label=\"from tick %" PRId64,
               bar->invoked);
    if (bar->responded)
        markup_add(out, " to %" PRId64, bar->responded);
    markup_add(out,
               "\"><rect x=\"%.2f%%\" width=\"%.2f%%\" y=\"15%%\" height=\"70%%\" rx=\"3\"/></svg>"
               "</td><td class=\"place\">",
               from, MAX(to - from, 0.5));
    if (bar->is_blocked)
        text_add(out, "&#10005; cannot follow");
    else if (bar->place > 0)
        markup_add(out, "%" PRId64, bar->place);
    else if (!bar->responded)
        text_add(out, "no answer");
    text_add(out, "</td></tr>\n");
}

static bool is_same_event(const struct branch_event *first, const struct branch_event *second)
{
    return second->branch && first->branch == second->branch && first->step == second->step;
}

static void add_step(struct text *out, const struct finding *finding,
                     const struct branch_event *event, int64_t last)
{
    static const struct shown_step unknown;
    AUTO(free) char *lane = xformat("branch %" PRId64, event->branch);
    AUTO(text) struct text label = {0};
    if (event->step > 0) {
        const size_t index = (size_t)event->step - 1;
        text_format(&label, "%" PRId64 ". ", event->step);
        text_add_step(&label,
                      index < finding->steps.count ? &finding->steps.items[index] : &unknown);
    } else {
        text_add(&label, "its end");
    }
    struct bar bar = {lane, label.bytes, event->invoked, event->responded,
                      .is_blocked = is_same_event(event, &finding->blocked)};
    for (size_t i = 0; i < finding->order.count; i++)
        if (is_same_event(event, &finding->order.items[i]))
            bar.place = (int64_t)i + 1;
    add_bar(out, &bar, last);
}

static void add_call(struct text *out, const struct history_call *call, int64_t last)
{
    AUTO(free) char *lane = xformat("process %s", call->process ?: "?");
    AUTO(free) char *label = xformat("line %" PRId64 ": %s", call->line, call->what ?: "?");
    add_bar(out,
            &(struct bar){lane, label, call->invoked, call->responded, call->place, call->blocked},
            last);
}

static int64_t last_tick(int64_t so_far, int64_t invoked, int64_t responded)
{
    return MAX(so_far, responded > 0 ? responded - 1 : invoked);
}

void html_add_timeline(struct text *out, const struct finding *finding)
{
    if (finding->history.timeline.count + finding->timeline.count == 0)
        return;
    int64_t last = 1;
    for (EACH_ITEM(call, finding->history.timeline))
        last = last_tick(last, call->invoked, call->responded);
    for (EACH_ITEM(event, finding->timeline))
        last = last_tick(last, event->invoked, event->responded);
    const bool has_order =
        finding->history.timeline.count || finding->order.count || finding->blocked.branch;
    markup_add(out,
               "<h4>Timeline</h4>\n<div><table class=\"timeline\">\n<tr><td></td><td></td>"
               "<th>time &#8594;</th><th>%s</th></tr>\n",
               has_order ? "valid order" : "");
    for (EACH_ITEM(call, finding->history.timeline))
        add_call(out, call, last);
    for (EACH_ITEM(event, finding->timeline))
        add_step(out, finding, event, last);
    text_add(out, "</table></div>\n");
}
