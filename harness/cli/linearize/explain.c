#include "harness/cli/linearize/explain.h"

#include "harness/linear/datum.h"
#include "inject/base/hash.h"

/* The cause lies among the last few of the order; the drawing has to fit on a page. */
enum { SHOWN_OPERATIONS = 8, DRAWN_OPERATIONS = 40 };

struct story {
    const struct builtin_model *model;
    const struct recording *recording;
    const struct prepared *prepared;
    const mh_ordering *ordering;
};

/* Its place in the order. The blocked call comes after the last. */
static const struct recorded_call *call_at(const struct story *story, size_t place)
{
    const mh_ordering *ordering = story->ordering;
    return story->prepared->sources
        .items[place < ordering->count ? ordering->order[place] : ordering->blocked];
}

static bool is_read(const struct story *story, const struct recorded_call *call)
{
    return builtin_function(story->model, story->recording, call) == 0;
}

static const char *value_of(const struct story *story, const struct recorded_call *call)
{
    return recording_text(story->recording,
                          (is_read(story, call) ? call->result : call->argument) ?: VALUE_NIL);
}

static void add_call(struct text *out, const struct story *story, const struct recorded_call *call)
{
    text_add(out, recording_text(story->recording, call->function));
    text_add(out, is_read(story, call) ? " -> " : " ");
    text_add_datum(out, value_of(story, call));
    if (call->outcome != EVENT_OK)
        text_add(out, call->outcome == EVENT_FAIL ? " failed" : " (outcome unknown)");
}

static void add_row(struct text *out, const struct story *story, const struct recorded_call *call)
{
    AUTO(free)
    char *lines = call->last_line ? xformat("lines %u-%u", call->line, call->last_line)
                                  : xformat("line %u", call->line);
    AUTO(text) struct text process = {0};
    text_add_datum(&process, recording_text(story->recording, call->process));
    text_format(out, "  %-17s  process %-3s  ", lines, process.bytes);
    add_call(out, story, call);
    text_add(out, "\n");
}

static char *describe_detail(const struct story *story)
{
    const size_t count = story->ordering->count;
    const size_t first = count > SHOWN_OPERATIONS ? count - SHOWN_OPERATIONS : 0;
    struct text detail = {0};
    if (count == 0)
        text_add(&detail, "no operation can come first.\n");
    else
        text_format(&detail, "the longest valid order has %zu operation%s%s:\n", count,
                    plural(count), first ? ", and ends" : "");
    for (size_t place = first; place < count; place++)
        add_row(&detail, story, call_at(story, place));

    AUTO(text) struct text state = {0};
    story->model->describe_state(story->recording, story->prepared, story->ordering, &state);
    text_add(&detail, count ? "the value is then " : "the value is at first ");
    text_add_datum(&detail, state.bytes);
    text_add(&detail, ", so this cannot follow:\n");
    add_row(&detail, story, call_at(story, count));
    return text_take(&detail);
}

/* From 1; 0 if the order does not hold it. */
static size_t place_in_order(const struct story *story, const struct recorded_call *call)
{
    for (size_t place = story->ordering->count; place > 0; place--)
        if (call_at(story, place - 1) == call)
            return place;
    return 0;
}

struct drawn {
    const struct recorded_call *calls[DRAWN_OPERATIONS];
    size_t count;
};

static void draw(struct drawn *drawn, const struct recorded_call *call)
{
    size_t at = 0;
    while (at < drawn->count && drawn->calls[at]->invoked < call->invoked)
        at++;
    if (drawn->count == DRAWN_OPERATIONS || (at < drawn->count && drawn->calls[at] == call))
        return;
    for (size_t i = drawn->count++; i > at; i--)
        drawn->calls[i] = drawn->calls[i - 1];
    drawn->calls[at] = call;
}

static bool is_answered(const struct recorded_call *call)
{
    return call->outcome == EVENT_OK || call->outcome == EVENT_FAIL;
}

/* Only the events that are drawn take time. */
static int64_t tick_of(const struct drawn *drawn, uint32_t event)
{
    int64_t tick = 0;
    for (size_t i = 0; i < drawn->count; i++)
        tick += (drawn->calls[i]->invoked <= event) +
                (is_answered(drawn->calls[i]) && drawn->calls[i]->completed <= event);
    return tick;
}

/* The end of the order, the blocked call, and the latest calls on its key that overlap it. */
static void add_timeline(struct history_conflict *out, const struct story *story)
{
    const size_t count = story->ordering->count;
    const struct recorded_call *blocked = call_at(story, count);
    struct drawn drawn = {0};
    for (size_t place = count > SHOWN_OPERATIONS ? count - SHOWN_OPERATIONS : 0; place <= count;
         place++)
        draw(&drawn, call_at(story, place));
    for (size_t i = story->prepared->sources.count; i-- > 0;) {
        const struct recorded_call *call = story->prepared->sources.items[i];
        if (call->key == blocked->key && call->invoked < blocked->completed &&
            (!is_answered(call) || call->completed > blocked->invoked))
            draw(&drawn, call);
    }
    for (size_t i = 0; i < drawn.count; i++) {
        const struct recorded_call *call = drawn.calls[i];
        struct text process = {0}, what = {0};
        text_add_datum(&process, recording_text(story->recording, call->process));
        add_call(&what, story, call);
        const struct history_call shown = {
            .process = text_take(&process),
            .what = text_take(&what),
            .line = call->line,
            .invoked = tick_of(&drawn, call->invoked),
            .responded = is_answered(call) ? tick_of(&drawn, call->completed) : 0,
            .place = (int64_t)place_in_order(story, call),
            .blocked = call == blocked,
        };
        ARRAY_PUSH(out->timeline, shown);
    }
}

/* The same whatever the file's name and format. */
static uint64_t identity_of(const struct story *story)
{
    uint64_t hash = hash_text(0, story->model->name);
    for (size_t place = 0; place <= story->ordering->count; place++) {
        const struct recorded_call *call = call_at(story, place);
        hash = hash_text(hash + call->invoked, value_of(story, call));
    }
    return hash;
}

struct finding explain_history(const char *path, const struct builtin_model *model,
                               const struct recording *recording, const struct prepared *prepared,
                               const mh_ordering *ordering)
{
    const struct story story = {model, recording, prepared, ordering};
    const struct recorded_call *blocked = call_at(&story, ordering->count);
    AUTO(text) struct text summary = {0};
    text_add_printable(&summary, path, strlen(path));
    text_format(&summary, ":%u: not linearizable: ", blocked->last_line);
    add_call(&summary, &story, blocked);
    struct text context = {0};
    text_format(&context, "%s%s", model->name, blocked->key ? ", key " : "");
    text_add_datum(&context, recording_text(recording, blocked->key));

    struct finding finding =
        finding_new(FINDING_NOT_LINEARIZABLE, identity_of(&story), summary.bytes);
    finding.context = text_take(&context);
    finding.detail = describe_detail(&story);
    finding.history = (struct history_conflict){xstrdup(path), .blocked = blocked->line};
    for (size_t place = 0; place < ordering->count; place++)
        ARRAY_PUSH(finding.history.order, call_at(&story, place)->line);
    add_timeline(&finding.history, &story);
    return finding;
}
