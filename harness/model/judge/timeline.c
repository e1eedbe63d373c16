#include "harness/model/judge/timeline.h"

#include "inject/base/file.h"

int branches_that_ran(const struct history *history, const struct test_case *test)
{
    unsigned ran = 0;
    for (size_t i = 0; i < test->step_count; i++)
        if (history->records[i].outcome >= STEP_STARTED)
            ran |= 1U << test->steps[i].branch;
    return __builtin_popcount(ran >> 1);
}

bool branches_overlapped(const struct history *history, const struct test_case *test)
{
    for (size_t i = 0; i < test->step_count; i++)
        if (history->records[i].responded > history->records[i].invoked + 1)
            return true;
    return false;
}

static json_t *event_at(const struct test_case *test, size_t position)
{
    if (position < test->step_count)
        return json_pack("{s:i,s:I}", "branch", test->steps[position].branch, "step",
                         (json_int_t)position + 1);
    return json_pack("{s:I,s:b}", "branch", (json_int_t)(position - test->step_count), "end", true);
}

void timeline_describe(const struct history *history, const struct test_case *test, json_t *finding)
{
    const struct fork_join span = case_branches(test);
    if (!span.branches)
        return;
    json_t *events = json_array();
    for (size_t i = span.first; i <= branch_end_position(test, span.branches); i++) {
        const struct step_record *record = &history->records[i];
        if (record->outcome < STEP_STARTED || !record->invoked)
            continue;
        json_t *event = event_at(test, i);
        json_set_int(event, "invoked", record->invoked);
        json_object_set_new(event, "responded",
                            record->responded ? json_integer(record->responded) : json_null());
        json_array_append_new(events, event);
    }
    json_object_set_new(finding, "timeline", events);
}

static void add_event_name(struct text *out, const struct test_case *test, size_t position)
{
    if (position < test->step_count)
        text_format(out, "step %zu", position + 1);
    else
        text_format(out, "the end of branch %zu", position - test->step_count);
}

void timeline_describe_conflict(const struct judge *judge, json_t *finding)
{
    const struct complaint *complaint = &judge->complaint;
    json_t *order = json_array();
    AUTO(text) struct text detail = {0};
    text_add(&detail, judge->order.count ? "longest valid order:  " : "no step can come first");
    for (size_t i = 0; i < judge->order.count; i++) {
        json_array_append_new(order, event_at(judge->test, judge->order.items[i]));
        text_add(&detail, i ? ", " : "");
        add_event_name(&detail, judge->test, judge->order.items[i]);
    }
    text_add(&detail, "\n");
    add_event_name(&detail, judge->test, judge->position);
    text_add(&detail, " cannot follow");
    if (complaint->identity)
        text_format(&detail, ": %s", complaint->message);
    if (complaint->identity && complaint->file) {
        text_format(&detail, "\nchecked at %s:%d", path_base_name(complaint->file),
                    complaint->line);
        json_object_set_new(
            finding, "location",
            json_pack("{s:o,s:i}", "file", json_text(complaint->file), "line", complaint->line));
    }
    json_object_set_new(finding, "order", order);
    json_object_set_new(finding, "blocked", event_at(judge->test, judge->position));
    json_object_set_new(finding, "detail", json_text(detail.bytes));
}
