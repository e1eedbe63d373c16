#include "harness/report/accept.h"
#include "harness/report/report.h"
#include "tests/support/command.h"
#include "tests/support/results.h"
#include "tests/support/test.h"

static int parse(const char *content, json_t **out, struct error *err)
{
    AUTO(text) struct text text = {0};
    text_add(&text, content);
    AUTO(accepted_ids) accepted_ids comments = {0};
    const int r = accept_parse(&text, "known", &comments, err);
    *out = accepted_ids_to_json(&comments);
    return r;
}

static const char *const spellings[] = {
    "3f9a1c02 # slow disk\n0000beef\n",
    "# known\n\n  3F9A1C02\tslow disk  \r\n\r\n0000BEEF",
    "3f9a1c02#slow disk\r0000beef #\r",
    "3f9a1c02: slow disk\n0000beef,\n3f9a1c02\n",
    "\xc2\xa0"
    "3f9a1c02\xc2\xa0# slow disk\n0000beef\xc2\xa0\n",
};

LOOP_TEST(ids_and_comments_are_read_however_they_are_typed, COUNT_OF(spellings))
{
    AUTO(json) json_t *comments = NULL;
    AUTO(json) json_t *expected = json_pack("{s:s,s:s}", "3f9a1c02", "slow disk", "0000beef", "");
    ck_assert_int_eq(parse(spellings[_i], &comments, NULL), 0);
    ck_assert(json_equal(comments, expected));
}

static const char *const mistakes[][2] = {
    {"3f9a1c0\n", "known:1: expected a finding's id"},
    {"\r\n\r\n3f9a1c021\n", "known:3: expected a finding's id"},
    {"data-loss 3f9a1c02\n", "not \"data-loss 3f9a1c02\""},
    {"3f9a1c02.case.json\n", "known:1: expected"},
    {"3f9a1c02, 0000beef\n", "known:1: a second id"},
};

LOOP_TEST(a_line_that_is_no_id_is_refused_with_its_number, COUNT_OF(mistakes))
{
    AUTO(json) json_t *comments = NULL;
    struct error err;
    ck_assert_int_lt(parse(mistakes[_i][0], &comments, &err), 0);
    ck_assert_contains(err.message, mistakes[_i][1]);
}

TEST(a_comment_never_changes_what_is_accepted)
{
    for (uint64_t seed = 0; seed < 500; seed++) {
        struct random random = {seed};
        AUTO(text) struct text text = {0};
        text_add(&text, "3f9a1c02 # ");
        result_add_hostile_text(&text, &random);
        const bool is_one_line = strcspn(text.bytes, "\r\n") == text.length;
        AUTO(accepted_ids) accepted_ids comments = {0};
        const int r = accept_parse(&text, "known", &comments, NULL);
        ck_assert(r == 0 || !is_one_line);
        ck_assert_uint_eq(comments.keys.count, r == 0);
        assert_harmless(r == 0 ? *MAP_AT(comments, "3f9a1c02") : "");
    }
}

/* A test suite can run several checks in one process. */
TEST(a_later_check_without_the_file_accepts_nothing)
{
    write_file("known", "00000001\n");
    ck_assert_int_eq(report_begin(&(struct config){.accept = "known"}, NULL), 0);
    ck_assert(accept_lists("00000001"));
    ck_assert_int_eq(report_begin(&(struct config){0}, NULL), 0);
    ck_assert(!accept_lists("00000001"));
}

TEST(the_file_decides_the_marks_and_stored_ones_stay_without_it)
{
    AUTO(finding_list) finding_list findings = {0};
    ARRAY_PUSH(findings, (struct finding){.id = xstrdup("00000001"), .accepted = true});
    ARRAY_PUSH(findings, (struct finding){.id = xstrdup("00000002")});
    accept_mark(&findings);
    ck_assert(findings.items[0].accepted);

    ck_assert_status(sh("printf '00000002 why\\r\\n00000003\\r\\n' | iconv -t UTF-16 > known"), 0);
    ck_assert_int_eq(accept_load("known", NULL), 0);
    accept_mark(&findings);
    ck_assert(!findings.items[0].accepted);
    ck_assert_str_eq(findings.items[1].accepted_because, "why");
    AUTO(free) char *absent = accept_describe_absent(&findings);
    ck_assert_contains(absent, "1 id that did not occur: 00000003;");
}
