/* Random histories, written in each format, read back, and judged against trying every order. */
#include "harness/linear/builtin.h"
#include "harness/linear/datum.h"
#include "inject/base/random.h"
#include "tests/support/test.h"

#include <string.h>

enum { MOST_CALLS = 8, PROCESSES = 4, KEYS = 2, SEEDS = 1500 };
enum format { LOG, EDN, EDN_VECTOR, JSON_LINES, FORMATS };
enum function { READ, WRITE, CAS_OR_APPEND };

/* Values are short strings. The register's nil is "". */
struct call {
    enum function function;
    enum event_type outcome;
    int key, invoked, completed;
    const char *value, *from;
};

struct story {
    bool is_kv, has_keys, failed_cas_compares, starts_as_a;
    enum format format;
    struct call calls[MOST_CALLS];
    int count;
    struct text text;
};

static void auto_story(struct story *story)
{
    auto_text(&story->text);
}

static void add_scalar(struct story *story, const char *value)
{
    if (!value || (!*value && !story->is_kv))
        text_add(&story->text, story->format == JSON_LINES ? "null" : "nil");
    else
        text_format(&story->text, "\"%s\"", value);
}

static void add_value(struct story *story, const struct call *call, enum event_type type)
{
    struct text *text = &story->text;
    const bool is_tuple = story->has_keys && story->format == LOG;
    if (is_tuple)
        text_format(text, "[%d ", call->key);
    const bool is_cas = call->function == CAS_OR_APPEND && !story->is_kv;
    if (is_cas) {
        text_add(text, "[");
        add_scalar(story, call->from);
        text_add(text, ", ");
    }
    add_scalar(story, call->function == READ && type != EVENT_OK ? NULL : call->value);
    text_format(text, "%s%s", is_cas ? "]" : "", is_tuple ? "]" : "");
}

static void add_event(struct story *story, int process, const struct call *call,
                      enum event_type type)
{
    static const char *const types[] = {"invoke", "ok", "fail", "info"};
    struct text *text = &story->text;
    const char *name = (story->is_kv ? kv_model : register_model).functions[call->function];
    if (story->format == LOG)
        text_format(text, "INFO  jepsen.util - %d\t:%s\t:%s\t", process, types[type], name);
    else if (story->format == JSON_LINES)
        text_format(text, "{\"process\": %d, \"type\":\"%s\", \"f\" :\"%s\", \"value\":", process,
                    types[type], name);
    else
        text_format(text, "{:type :%s, :f :%s :process %d, :value ", types[type], name, process);
    add_value(story, call, type);
    if (story->has_keys && story->format != LOG)
        text_format(text, story->format == JSON_LINES ? ", \"key\": %d" : " :key %d", call->key);
    text_add(text, story->format == LOG ? "\n" : "}\n");
}

static struct call random_call(struct random *random, const struct story *story, int time)
{
    static const char *const values[] = {"", "a", "b", "ab", "aa", "ba"};
    /* Among tuples, only a read shows for sure that they hold keys. */
    struct call call = {.function = time ? random_below(random, 3) : READ, .invoked = time};
    call.key = story->has_keys ? (int)random_below(random, KEYS) : 0;
    call.from = values[random_below(random, 3)];
    call.value = values[random_below(random, story->is_kv && random_percent(random, 30) ? 6 : 3)];
    return call;
}

static struct story random_story(uint64_t seed, enum format format)
{
    struct random random = {seed};
    struct story story = {.is_kv = seed % 2, .has_keys = seed % 4 > 0, .format = format};
    story.failed_cas_compares = seed % 3 > 0;
    story.starts_as_a = seed % 5 < 2;
    struct call *open[PROCESSES] = {0};
    text_add(&story.text, format == EDN_VECTOR ? "[" : "");
    for (int time = 0; time < 3 * MOST_CALLS; time++) {
        const int process = (int)random_below(&random, PROCESSES);
        struct call *call = open[process];
        if (call) {
            call->outcome = random_percent(&random, 75) ? EVENT_OK : 2 + random_below(&random, 2);
            call->completed = time;
            open[process] = NULL;
        } else if (story.count < MOST_CALLS) {
            call = open[process] = &story.calls[story.count++];
            *call = random_call(&random, &story, time);
        }
        if (call)
            add_event(&story, process, call, call->outcome);
    }
    text_add(&story.text, format == EDN_VECTOR ? "]" : "");
    return story;
}

struct store {
    char values[KEYS][2 * MOST_CALLS + 2];
};

static bool perform(const struct story *story, const struct call *call, struct store *store)
{
    char *held = store->values[call->key];
    const bool is_cas = call->function == CAS_OR_APPEND && !story->is_kv;
    if (call->function == READ)
        return call->outcome != EVENT_OK || strcmp(held, call->value) == 0;
    if (call->outcome == EVENT_FAIL)
        return !is_cas || !story->failed_cas_compares || strcmp(held, call->from) != 0;
    if (is_cas && strcmp(held, call->from) != 0)
        return false;
    held += call->function == WRITE || is_cas ? 0 : strlen(held);
    memcpy(held, call->value, strlen(call->value) + 1);
    return true;
}

static bool some_order_works(const struct story *story, unsigned placed, struct store store)
{
    int horizon = INT32_MAX;
    for (int i = 0; i < story->count; i++) {
        const struct call *call = &story->calls[i];
        const bool is_answered = call->outcome == EVENT_OK || call->outcome == EVENT_FAIL;
        if (!(placed >> i & 1) && is_answered && call->completed < horizon)
            horizon = call->completed;
    }
    for (int i = 0; horizon < INT32_MAX && i < story->count; i++) {
        struct store next = store;
        if (!(placed >> i & 1) && story->calls[i].invoked < horizon &&
            perform(story, &story->calls[i], &next) &&
            some_order_works(story, placed | 1U << i, next))
            return true;
    }
    return horizon == INT32_MAX;
}

static enum mh_linearity judge(const struct story *story)
{
    AUTO(recording) struct recording recording = {0};
    AUTO(prepared) struct prepared prepared = {0};
    struct error err = {""};
    recording_init(&recording);
    const struct builtin_model *model = story->is_kv ? &kv_model : &register_model;
    const struct assumptions assumptions = {story->starts_as_a ? "\"a\"" : NULL,
                                            story->failed_cas_compares};
    if (recording_read(&recording, &story->text, &err) == 0 &&
        builtin_prepare(model, assumptions, &recording, &prepared, &err) == 0)
        return prepared.history.count ? mh_linearize(&prepared.history, NULL) : MH_LINEARIZABLE;
    size_t lines = 1;
    for (size_t i = 0; i < story->text.length; i++)
        lines += story->text.bytes[i] == '\n' || story->text.bytes[i] == '\r';
    ck_assert(err.message[0] && recording.error_line >= 1 && recording.error_line <= lines);
    return MH_BAD_HISTORY;
}

LOOP_TEST(every_format_agrees_with_trying_every_order, FORMATS)
{
    int valid = 0;
    for (uint64_t seed = (uint64_t)_i * SEEDS; seed < (uint64_t)(_i + 1) * SEEDS; seed++) {
        AUTO(story) struct story story = random_story(seed, _i);
        struct store store = {0};
        for (int key = 0; story.starts_as_a && key < KEYS; key++)
            store.values[key][0] = 'a';
        const bool works = some_order_works(&story, 0, store);
        ck_assert_msg(judge(&story) == (works ? MH_LINEARIZABLE : MH_NOT_LINEARIZABLE),
                      "seed %d:\n%s", (int)seed, story.text.bytes);
        valid += works;
    }
    ck_assert_msg(valid > SEEDS / 10 && valid < SEEDS * 9 / 10, "%d are valid", valid);
}

LOOP_TEST(damage_gets_a_verdict_or_a_line_of_the_file, FORMATS)
{
    static const char harmful[] = "{}[]()\"\\#:;,\n\r \0-.eu9\xff";
    int refused = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct random random = {seed};
        AUTO(story) struct story story = random_story(seed, _i);
        for (uint64_t left = 1 + seed % 3; left > 0; left--)
            story.text.bytes[random_below(&random, story.text.length)] =
                harmful[random_below(&random, sizeof harmful - 1)];
        if (seed % 5 == 0)
            story.text.length = random_below(&random, story.text.length);
        story.text.bytes = xrealloc(story.text.bytes, story.text.length + 1); /* for ASan */
        story.text.bytes[story.text.length] = '\0';
        refused += judge(&story) == MH_BAD_HISTORY;
    }
    ck_assert_int_gt(refused, SEEDS / 2);
}

static char *canonical(const char *text, size_t length, bool is_json)
{
    struct cursor cursor = {text, text + length, 1, is_json};
    AUTO(text) struct text out = {0};
    return datum_read(&cursor, &out, NULL) == 0 ? text_take(&out) : NULL;
}

TEST(equal_values_get_one_spelling)
{
    static const struct {
        const char *edn, *json, *spelling;
    } rows[] = {
        {"nil", "null", "nil"},
        {"+7N", "7.0", "7"},
        {"-0", "0e0", "0"},
        {"0.10", "1e-1", "0.1"},
        {"18446744073709551617", "18446744073709551617.0", "18446744073709551617"},
        {"(1 ; why\n 2)", "[1,2]", "[1 2]"},
        {"{\"b\" [] \"a\" true}", "{\"a\":true,\"b\":[]}", "{\"a\" true \"b\" []}"},
        {"\"é😀/\t\n\"", "\"\\u00e9\\ud83d\\ude00\\/\\t\\n\"", "\"é😀/\\u0009\\n\""},
        {"#_0 [#_ #_ 3 4 1 #_[#_5] 2 #_{:a 1}]", "[1,2]", "[1 2]"},
        {"{#_:k \"a\" #_0 true #_1}", "{\"a\":true}", "{\"a\" true}"},
        {"\"\\\"\\\\\"", "\"\\u0022\\u005c\"", "\"\\\"\\\\\""},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        AUTO(free) char *from_edn = canonical(rows[i].edn, strlen(rows[i].edn), false);
        AUTO(free) char *from_json = canonical(rows[i].json, strlen(rows[i].json), true);
        ck_assert_pstr_eq(from_edn, rows[i].spelling);
        ck_assert_pstr_eq(from_json, rows[i].spelling);
    }
}

TEST(a_namespaced_map_equals_the_map_that_it_stands_for)
{
    const char *brief =
        "#:a.b {:c 1, :_/d 2, :e/f 3, g 4, _/h 5, -6 6, nil 7, \"s\" 8, [:i] {:j 9}}";
    const char *full = "{:a.b/c 1, :d 2, :e/f 3, a.b/g 4, h 5, -6 6, nil 7, \"s\" 8, [:i] {:j 9}}";
    AUTO(free) char *from_brief = canonical(brief, strlen(brief), false);
    AUTO(free) char *from_full = canonical(full, strlen(full), false);
    ck_assert_ptr_nonnull(from_full);
    ck_assert_pstr_eq(from_brief, from_full);
}

TEST(a_canonical_spelling_reads_back_as_itself)
{
    static const char *const pieces[] = {
        "[", "]",  "{",  "}",   "#{", "(",   ")", " ",    "\"",      "\\",  "1",  "0",    "-", ".",
        "e", ":k", "#t", "nil", "\n", "\\n", "é", "\x01", "\\ud800", "[1 ", "#_", "#:n{", "_/"};
    int accepted = 0;
    for (uint64_t seed = 0; seed < 20000; seed++) {
        struct random random = {seed};
        AUTO(text) struct text text = {0};
        for (int i = 0; i < 12; i++)
            text_add(&text, pieces[random_below(&random, COUNT_OF(pieces))]);
        AUTO(free) char *once = canonical(text.bytes, text.length, false);
        if (!once)
            continue;
        AUTO(free) char *twice = canonical(once, strlen(once), false);
        ck_assert_msg(twice && strcmp(once, twice) == 0, "%s gave %s", text.bytes, once);
        accepted++;
    }
    ck_assert_int_gt(accepted, 5000);
}
