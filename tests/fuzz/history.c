/* Recorded histories in every format and encoding, judged by each built-in model. */
#include "harness/base/text_file.h"
#include "harness/cli/linearize/explain.h"
#include "harness/linear/datum.h"
#include "tests/fuzz/fuzzer.h"

#include <string.h>

enum { SEARCH_MILLISECONDS = 200, SEARCH_BYTES = 16 << 20 };

/* Values are compared by their canonical text, and pairs are split by reading it again. */
static void check_canonical(const char *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        REQUIRE((uint8_t)bytes[i] >= ' ', "a control character in %s", bytes);
    struct cursor cursor = {.at = bytes, .end = bytes + length};
    AUTO(text) struct text again = {0};
    struct error err;
    REQUIRE(datum_read(&cursor, &again, &err) == 0, "%s: %s", bytes, err.message);
    REQUIRE(cursor.at == cursor.end && strcmp(bytes, again.bytes) == 0, "%s became %s", bytes,
            again.bytes);
}

/* Few mutations leave a whole history sound, so the start of the text is read as a value too. */
static void check_as_value(const struct text *text, bool is_json)
{
    struct cursor cursor = {text->bytes, text->bytes + text->length, 1, is_json};
    AUTO(text) struct text value = {0};
    if (datum_read(&cursor, &value, NULL) == 0)
        check_canonical(value.bytes, value.length);
}

static void check_value(const struct recording *recording, uint32_t value)
{
    const struct interned *text = &recording->values.things.items[value];
    if (value != VALUE_ABSENT)
        check_canonical(text->bytes, text->length);
}

static void check_calls(const struct recording *recording)
{
    for (size_t i = 0; i < recording->calls.count; i++) {
        const struct recorded_call *call = &recording->calls.items[i];
        REQUIRE(call->outcome == EVENT_INVOKE ||
                    (call->invoked < call->completed && call->line <= call->last_line),
                "the call on line %u ends before it starts", call->line);
        check_value(recording, call->key);
        check_value(recording, call->argument);
        check_value(recording, call->result);
    }
}

/* The order that comes with either verdict has to respect the model and real time. */
static void check_order(const mh_history *history, const mh_ordering *ordering)
{
    AUTO(free) struct mh_state *state = xcalloc(1, history->state_size);
    int64_t latest_start = 0;
    for (size_t i = 0; i < ordering->count; i++) {
        const mh_operation *operation = &history->operations[ordering->order[i]];
        if (i == 0 || operation->key != history->operations[ordering->order[i - 1]].key) {
            memset(state, 0, history->state_size);
            if (history->init)
                history->init(state, operation->key);
            latest_start = 0;
        }
        REQUIRE(history->apply(state, operation->call, NULL), "place %zu is impossible", i);
        REQUIRE(operation->responded >= latest_start, "place %zu comes too late", i);
        if (operation->invoked > latest_start)
            latest_start = operation->invoked;
    }
}

static void judge(const struct builtin_model *model, const struct recording *recording,
                  struct prepared *prepared)
{
    prepared->history.timeout_ms = SEARCH_MILLISECONDS;
    prepared->history.max_memory = SEARCH_BYTES;
    AUTO(free) mh_ordering *ordering = NULL;
    const enum mh_linearity verdict = mh_linearize(&prepared->history, &ordering);
    REQUIRE(verdict != MH_BAD_HISTORY, "%s", ordering->message);
    if (verdict == MH_LINEARIZABLE || verdict == MH_NOT_LINEARIZABLE)
        check_order(&prepared->history, ordering);
    if (verdict != MH_NOT_LINEARIZABLE)
        return;
    AUTO(finding)
    struct finding finding = explain_history("history", model, recording, prepared, ordering);
    REQUIRE(finding.summary && finding.detail, "no finding");
}

static int parse_for(const struct builtin_model *model, const struct text *text, struct error *err)
{
    AUTO(recording) struct recording recording;
    AUTO(prepared) struct prepared prepared = {0};
    recording_init(&recording);
    int r = recording_read(&recording, text, err);
    if (r == 0) {
        check_calls(&recording);
        r = builtin_prepare(model, (struct assumptions){.failed_cas_compares = true}, &recording,
                            &prepared, err);
    }
    REQUIRE(r == 0 || (recording.error_line >= 1 && recording.error_line <= text->length + 1),
            "line %zu is blamed", recording.error_line);
    if (r == 0 && prepared.history.count > 0)
        judge(model, &recording, &prepared);
    return r;
}

static int parse(const struct text *input, struct error *err)
{
    AUTO(text) struct text text = {xmalloc(input->capacity), input->length, input->capacity};
    memcpy(text.bytes, input->bytes, input->capacity);
    const int r = text_decode(&text);
    if (r < 0)
        return error_set(err, r, "not UTF-16");
    check_as_value(&text, false);
    check_as_value(&text, true);
    return parse_for(&register_model, &text, err) == 0 ? 0 : parse_for(&kv_model, &text, err);
}

const struct fuzzer history_fuzzer = {"history", parse, NULL};
