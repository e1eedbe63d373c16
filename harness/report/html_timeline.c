#include "harness/report/html.h"
#include "harness/report/markup.h"
#include "harness/report/sanitize.h"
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
    markup_add(out, "<tr class=\"%s%s\"><th>%s</th><td><code>",
               bar->is_blocked  ? "blocked"
               : bar->place > 0 ? "ordered"
                                : "other",
               bar->responded ? "" : " unanswered", bar->lane);
    markup_add_styled(out, bar->label);
    markup_add(out,
               "</code></td><td class=\"span\"><svg role=\"img\" aria-label=\"from tick %" PRId64,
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

static bool is_same_event(const json_t *first, const json_t *second)
{
    return second && json_int_at(first, "branch") == json_int_at(second, "branch") &&
           json_int_at(first, "step") == json_int_at(second, "step");
}

static void add_step(struct text *out, const json_t *finding, const json_t *event, int64_t last)
{
    const int64_t number = json_int_at(event, "step");
    AUTO(free) char *lane = xformat("branch %" PRId64, json_int_at(event, "branch"));
    AUTO(text) struct text label = {0};
    if (number > 0) {
        text_format(&label, "%" PRId64 ". ", number);
        text_add_step(&label,
                      json_array_get(json_object_get(finding, "steps"), (size_t)number - 1));
    } else {
        text_add(&label, "its end");
    }
    struct bar bar = {lane, label.bytes, json_int_at(event, "invoked"),
                      json_int_at(event, "responded"),
                      .is_blocked = is_same_event(event, json_object_get(finding, "blocked"))};
    const json_t *order = json_object_get(finding, "order");
    for (size_t i = 0; i < json_array_size(order); i++)
        if (is_same_event(event, json_array_get(order, i)))
            bar.place = (int64_t)i + 1;
    add_bar(out, &bar, last);
}

static void add_call(struct text *out, const json_t *event, int64_t last)
{
    const int64_t line = json_int_at(event, "line");
    AUTO(free) char *lane = xformat("process %s", string_or(event, "process", "?"));
    AUTO(free) char *label = xformat("line %" PRId64 ": %s", line, string_or(event, "what", "?"));
    const struct bar bar = {lane,
                            label,
                            json_int_at(event, "invoked"),
                            json_int_at(event, "responded"),
                            json_int_at(event, "place"),
                            json_true_at(event, "blocked")};
    add_bar(out, &bar, last);
}

void html_add_timeline(struct text *out, const json_t *finding)
{
    const json_t *history = json_object_get(finding, "history");
    const json_t *events = json_object_get(history ?: finding, "timeline");
    if (json_array_size(events) == 0)
        return;
    int64_t last = 1;
    size_t i = 0;
    const json_t *event = NULL;
    json_array_foreach(events, i, event) {
        const int64_t responded = json_int_at(event, "responded");
        last = MAX(last, responded > 0 ? responded - 1 : json_int_at(event, "invoked"));
    }
    markup_add(out,
               "<h4>Timeline</h4>\n<div><table class=\"timeline\">\n<tr><td></td><td></td>"
               "<th>time &#8594;</th><th>%s</th></tr>\n",
               history || json_object_get(finding, "order") ? "valid order" : "");
    json_array_foreach(events, i, event) {
        if (history)
            add_call(out, event, last);
        else
            add_step(out, finding, event, last);
    }
    text_add(out, "</table></div>\n");
}
