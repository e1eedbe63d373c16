#include "harness/case/case_file.h"
#include "harness/case/case_json.h"
#include "harness/shrink/shrink.h"
#include "tests/support/command.h"
#include "tests/support/random_case.h"
#include "tests/support/test.h"

#include <string.h>

static json_t *file_of(const struct test_case *test)
{
    json_t *root = json_pack("{s:i,s:{s:s}}", "format", CASE_FORMAT, "model", "name", "random");
    case_to_json(test, root);
    return root;
}

static int load(const char *path, struct test_case *out, struct error *err)
{
    AUTO(case_file) struct case_file file = {0};
    int r = case_file_read(path, &file, err);
    if (r == 0)
        r = plan_given(random_case_planner(), random_case_model(), PLAN_STRICT, &file.test, out,
                       err);
    return r;
}

TEST(random_cases_survive_a_round_trip)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        AUTO(case) struct test_case test = {0};
        AUTO(case) struct test_case back = {0};
        random_case(seed, 1 + (int)seed % 100, &test);
        AUTO(json) json_t *root = file_of(&test);
        AUTO(free) char *text = json_render(root);
        write_file("a.json", text);
        struct error err;
        ck_assert_msg(load("a.json", &back, &err) == 0, "seed %d: %s", (int)seed, err.message);
        ck_assert_int_eq(case_compare(&test, &back), 0);
        ck_assert_uint_eq(case_hash(&test), case_hash(&back));
        AUTO(json) json_t *again = file_of(&back);
        ck_assert(json_equal(root, again));
    }
}

TEST(any_bytes_survive_a_round_trip)
{
    static const char *const pieces[] = {"a",
                                         "\"",
                                         "\xc3\xbc",
                                         "\xff",
                                         "\xc3",
                                         "\xed\xa0\x80",
                                         "\xc0\x80",
                                         "\xf4\x90\x80\x80",
                                         "\xef\xbb\xbf",
                                         ""};
    struct random random = {1};
    for (int i = 0; i < 3000; i++) {
        AUTO(text) struct text bytes = {0};
        AUTO(text) struct text back = {0};
        for (uint64_t left = random_below(&random, 4); left > 0; left--) {
            const char *piece = pieces[random_below(&random, COUNT_OF(pieces))];
            text_add_bytes(&bytes, piece, strlen(piece) ?: 1);
        }
        AUTO(json) json_t *list = json_pack("[o]", json_exact(text_string(&bytes), bytes.length));
        AUTO(free) char *text = json_render(list);
        AUTO(json) json_t *parsed = json_loads(text, 0, NULL);
        ck_assert(json_read_exact(json_array_get(parsed, 0), &back));
        ck_assert_uint_eq(back.length, bytes.length);
        ck_assert_mem_eq(back.bytes, text_string(&bytes), bytes.length);
    }
}

TEST(damaged_file_is_read_or_refused_with_a_reason)
{
    static const char marks[] = "0123456789-aef\"{}[],:\xff";
    int refused = 0;
    int accepted = 0;
    for (uint64_t seed = 0; seed < 1000; seed++) {
        AUTO(case) struct test_case test = {0};
        AUTO(case) struct test_case back = {0};
        random_case(seed, 6, &test);
        AUTO(json) json_t *root = file_of(&test);
        AUTO(free) char *text = json_dumps(root, JSON_COMPACT);
        struct random random = {seed};
        const uint64_t place = random_below(&random, strlen(text));
        text[place] = marks[random_below(&random, strlen(marks))];
        write_file("a.json", text);
        struct error err = {""};
        const int r = load("a.json", &back, &err);
        ck_assert(r == 0 || err.message[0]);
        refused += r < 0;
        accepted += r == 0;
    }
    ck_assert_int_gt(refused, 0);
    ck_assert_int_gt(accepted, 0);
}

static void save(struct saved_case *saved, uint64_t seed)
{
    AUTO(case_file)
    struct case_file file = {.model.name = xstrdup("random"), .finding.id = xstrdup("id")};
    const setting_list none = {0};
    random_case(seed, 5, &file.test);
    struct error err;
    ck_assert_msg(case_file_save(&file, &none, &none, "out", saved, &err) == 0, "%s", err.message);
}

TEST(saving_replaces_its_own_file_and_never_that_of_another)
{
    AUTO(saved_case) struct saved_case first = {0};
    AUTO(saved_case) struct saved_case second = {0};
    save(&first, 1);
    save(&first, 2);
    const char *kept = sh("cat out/id.case.json").out;
    save(&second, 3);
    ck_assert_str_eq(sh("LC_ALL=C ls out").out, "id-2.case.json\nid.case.json\n");
    save(&second, 2);
    ck_assert_str_eq(sh("ls out").out, "id.case.json\n");
    save(&second, 4);
    ck_assert_str_eq(sh("cat out/id.case.json").out, kept);
}

TEST(a_case_that_differs_only_in_its_summary_is_not_saved_again)
{
    for (int run = 0; run < 3; run++) {
        AUTO(case_file)
        struct case_file file = {.model.name = xstrdup("random"),
                                 .has_finding = true,
                                 .finding.id = xstrdup("id"),
                                 .finding.summary = xformat("lost tmp.%d", run)};
        random_case(run < 2 ? 1 : 2, 5, &file.test);
        const setting_list none = {0};
        AUTO(saved_case) struct saved_case saved = {0};
        struct error err;
        ck_assert_int_eq(case_file_save(&file, &none, &none, "out", &saved, &err), 0);
        ck_assert_str_eq(saved.path, run < 2 ? "out/id.case.json" : "out/id-2.case.json");
    }
    ck_assert_contains(sh("cat out/id.case.json").out, "lost tmp.0");
}

TEST(a_case_with_a_mistake_in_a_record_reads_as_empty)
{
    AUTO(json)
    json_t *damaged =
        json_pack("{s:[{s:s,s:[s]},i]}", "steps", "command", "open", "creates", "f1", 7);
    AUTO(stored_case) struct stored_case stored = stored_case_from_json(damaged);
    AUTO(json) json_t *written = stored_case_to_json(&stored);
    ck_assert_uint_eq(json_array_size(json_object_get(written, "steps")), 0);
}
