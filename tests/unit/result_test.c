/* Results and findings as structs lose nothing of their JSON. */
#include "harness/report/result.h"
#include "harness/report/sanitize.h"
#include "tests/support/test.h"

#include <glob.h>

static void assert_equal_json(const json_t *expected, const json_t *actual)
{
    AUTO(free) char *printed = json_dumps(actual, JSON_SORT_KEYS);
    ck_assert_msg(json_equal(expected, actual), "it became %.3000s", printed);
}

TEST(every_released_result_is_written_as_it_was_read)
{
    glob_t files = {0};
    glob(SOURCE_DIR "/tests/fixtures/formats/format-1/*/result.json", 0, NULL, &files);
    ck_assert_uint_ge(files.gl_pathc, 30);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        AUTO(json) json_t *stored = json_load_file(files.gl_pathv[i], 0, NULL);
        struct result result = result_read(stored);
        AUTO(result) struct result copy = result_copy(&result);
        auto_result(&result);
        AUTO(json) json_t *written = result_to_json(&copy);
        assert_equal_json(stored, written);
    }
    globfree(&files);
}

/* What the released results do not hold: a later kind, a core on its way, and rare values. */
TEST(a_finding_keeps_its_unknown_kind_its_core_ticket_and_its_empty_fields)
{
    char text[] = "{'kind': 'race', 'id': '00000001', 'summary': '', 'case': null, 'faults': [],"
                  " 'stack': [], 'core_ticket': 7, 'status': 0, 'flaky': false, 'threads': [],"
                  " 'fields': [{'field': 'a', 'model': null}, {'field': 'b', 'actual': ''}],"
                  " 'steps': [{'command': 'put', 'args': {'a': {'hex': '00'}, 'b': false, 'c': [],"
                  " 'd': {'stale': 'w1'}, 'e': {'foreign': true}, 'f': {'ref': 'w2'}}}]}";
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    AUTO(json) json_t *stored = json_loads(text, 0, NULL);
    AUTO(finding) struct finding finding = finding_from_json(stored);
    ck_assert_int_eq(finding.kind, FINDING_NONE);
    ck_assert_str_eq(finding_kind_of(&finding), "race");
    AUTO(json) json_t *written = finding_to_json(&finding);
    assert_equal_json(stored, written);
}

TEST(sanitizing_a_copy_leaves_the_original_and_the_lines_of_a_block)
{
    AUTO(finding) struct finding finding = finding_new(FINDING_CRASH, 1, "a\nb");
    finding.output = xstrdup("a\n\033b");
    ARRAY_PUSH(finding.stack, (struct named_frame){.function = shared_string("f\n")});
    SANITIZED(finding, shown, &finding);
    ck_assert_str_eq(shown.summary, "a\\nb");
    ck_assert_str_eq(shown.output, "a\n\\x1bb");
    ck_assert_str_eq(shown.stack.items[0].function, "f\\n");
    ck_assert_str_eq(finding.stack.items[0].function, "f\n");
}

TEST(equal_names_in_frames_are_held_once_and_outlive_each_holder)
{
    struct named_frame first = {.function = shared_string("parse")};
    AUTO(json) json_t *written = named_frame_to_json(&first);
    AUTO(named_frame) struct named_frame second = named_frame_from_json(written);
    ck_assert_ptr_eq(first.function, second.function);
    auto_named_frame(&first);
    ck_assert_str_eq(second.function, "parse");
}

TEST(a_note_is_not_repeated_after_it_has_been_stored)
{
    AUTO(result) struct result result = result_new(0);
    result_note(&result, "about %s", "\xff");
    AUTO(json) json_t *stored = result_to_json(&result);
    AUTO(result) struct result again = result_read(stored);
    result_note(&again, "about %s", "\xff");
    ck_assert_uint_eq(again.notes.count, 1);
}

TEST(frames_that_differ_only_in_their_build_stay_apart_in_the_json)
{
    struct named_frame frames[] = {{.module = "app", .build_id = "aa", .offset = 16},
                                   {.module = "app", .build_id = "bb", .offset = 16},
                                   {.module = "app", .build_id = "aa", .offset = 16}};
    struct site_entry site = {.stack = {frames, .count = COUNT_OF(frames)}};
    const struct result result = {.site_list = {&site, .count = 1}};
    AUTO(free) char *shared = codec_render(&result_codec, &result);
    AUTO(json) json_t *json = result_to_json(&result);
    AUTO(free) char *plain = json_render(json);
    ck_assert_str_eq(shared, plain);
    ck_assert_ptr_nonnull(strstr(shared, "\"bb\""));
}
