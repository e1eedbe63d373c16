#include "harness/linear/explain.h"

#include "harness/linear/datum.h"
#include "harness/report/describe.h"
#include "inject/base/hash.h"

enum { SHOWN_OPERATIONS = 8 };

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

static json_t *describe_detail(const struct story *story)
{
    const size_t count = story->ordering->count;
    const size_t first = count > SHOWN_OPERATIONS ? count - SHOWN_OPERATIONS : 0;
    AUTO(text) struct text detail = {0};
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
    return json_text(detail.bytes);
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

json_t *explain_history(const char *path, const struct builtin_model *model,
                        const struct recording *recording, const struct prepared *prepared,
                        const mh_ordering *ordering)
{
    const struct story story = {model, recording, prepared, ordering};
    const struct recorded_call *blocked = call_at(&story, ordering->count);
    AUTO(text) struct text summary = {0};
    text_add_printable(&summary, path, strlen(path));
    text_format(&summary, ":%u: not linearizable: ", blocked->last_line);
    add_call(&summary, &story, blocked);
    AUTO(text) struct text context = {0};
    text_format(&context, "%s%s", model->name, blocked->key ? ", key " : "");
    text_add_datum(&context, recording_text(recording, blocked->key));

    json_t *order = json_array();
    for (size_t place = 0; place < ordering->count; place++)
        json_array_append_new(order, json_integer(call_at(&story, place)->line));
    return json_pack("{s:s,s:o,s:o,s:n,s:[],s:[],s:[],s:o,s:o,s:{s:o,s:o,s:I}}", "kind",
                     "not-linearizable", "id", finding_id(identity_of(&story)), "summary",
                     json_text(summary.bytes), "case", "steps", "faults", "stack", "context",
                     json_text(context.bytes), "detail", describe_detail(&story), "history", "file",
                     json_text(path), "order", order, "blocked", (json_int_t)blocked->line);
}
