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

static struct branch_event event_at(const struct test_case *test, size_t position)
{
    if (position < test->step_count)
        return (struct branch_event){test->steps[position].branch, .step = (int64_t)position + 1};
    return (struct branch_event){(int64_t)(position - test->step_count), .end = true};
}

void finding_set_timeline(struct finding *finding, const struct history *history,
                          const struct test_case *test)
{
    const struct fork_join span = case_branches(test);
    finding->has_timeline = span.branches != 0;
    for (size_t i = span.first; span.branches && i <= branch_end_position(test, span.branches);
         i++) {
        const struct step_record *record = &history->records[i];
        if (record->outcome < STEP_STARTED || !record->invoked)
            continue;
        struct branch_event event = event_at(test, i);
        event.invoked = record->invoked;
        event.responded = record->responded;
        ARRAY_PUSH(finding->timeline, event);
    }
}

static void add_event_name(struct text *out, const struct test_case *test, size_t position)
{
    if (position < test->step_count)
        text_format(out, "step %zu", position + 1);
    else
        text_format(out, "the end of branch %zu", position - test->step_count);
}

void finding_set_conflict(struct finding *finding, const struct judge *judge)
{
    const struct failed_check *failed_check = &judge->failed_check;
    struct text detail = {0};
    text_add(&detail, judge->order.count ? "longest valid order:  " : "no step can come first");
    for (size_t i = 0; i < judge->order.count; i++) {
        ARRAY_PUSH(finding->order, event_at(judge->test, judge->order.items[i]));
        text_add(&detail, i ? ", " : "");
        add_event_name(&detail, judge->test, judge->order.items[i]);
    }
    text_add(&detail, "\n");
    add_event_name(&detail, judge->test, judge->position);
    text_add(&detail, " cannot follow");
    if (failed_check->identity)
        text_format(&detail, ": %s", failed_check->message);
    if (failed_check->identity && failed_check->file) {
        text_format(&detail, "\nchecked at %s:%d", path_base_name(failed_check->file),
                    failed_check->line);
        finding->location =
            (struct check_location){xstrdup(failed_check->file), failed_check->line};
    }
    finding->blocked = event_at(judge->test, judge->position);
    finding->detail = text_take(&detail);
}
