/* The HTML report in a real browser. It is slow to start, so one visit serves all. */
#include "harness/report/html.h"
#include "tests/support/command.h"
#include "tests/support/results.h"
#include "tests/support/test.h"

#define MARKUP "</script><img src=x onerror=\"document.title='run'\"><!--&lt;]]>"

enum { SITES = 10000, FUNCTIONS = 2000 };

static void write_page(const char *path, const json_t *result)
{
    AUTO(result) struct result read = result_read(result);
    AUTO(free) char *page = html_render(&read);
    write_file(path, page);
}

/* Site 7 has the new finding, and site 8 the accepted one. */
static json_t *site_numbered(int n)
{
    const char *outcome = n == 7 || n == 8 ? "failed"
                          : n < 100        ? "missed"
                          : n < 300        ? "untried"
                                           : "held";
    return json_pack("{s:o,s:s,s:i,s:s,s:[s*],s:[{s:o,s:s,s:i},{s:s}]}", "id",
                     json_sprintf("s%d", n), "call", n < 2 * FUNCTIONS ? "write" : "read", "count",
                     1, "outcome", outcome, "findings",
                     n == 7   ? "00000001"
                     : n == 8 ? "00000003"
                              : NULL,
                     "stack", "function", json_sprintf("f%04d", n % FUNCTIONS), "file", "a.c",
                     "line", n, "function", "main");
}

static const json_t *visit(void)
{
    const struct ran ran =
        sh("cp " SOURCE_DIR "/tests/fixtures/reports/visit.html . && HOME=$PWD chromium --headless "
           "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
           "--disable-component-update --disable-sync --host-resolver-rules='MAP * ~NOTFOUND' "
           "--user-data-dir=profile --allow-file-access-from-files %s --dump-dom visit.html >dump; "
           "sed -n 's,.*<pre id=\"seen\">\\(.*\\)</pre>,\\1,p' dump",
           geteuid() == 0 ? "--no-sandbox" : "");
    if (strstr(ran.err, "No usable sandbox") || strstr(ran.err, "Failed to move to new namespace"))
        test_skip("Chromium cannot set up its sandbox here");
    const json_t *seen = ran_json(ran);
    ck_assert_str_eq(string_at(seen, "error"), "");
    return seen;
}

static void assert_text_stayed_text(const json_t *seen)
{
    ck_assert_contains(string_at(seen, "title"), "FAIL: ");
    ck_assert_int_eq(json_integer_value(at(seen, "foreign")), 0);
    ck_assert_int_eq(json_integer_value(at(seen, "scripts")), 2);
    ck_assert_str_eq(string_at(seen, "styled"), "grid");
    ck_assert_str_eq(string_at(seen, "summary"), "SIGSEGV in " MARKUP "\\x1b");
    ck_assert_str_eq(string_at(seen, "link"), string_at(seen, "summary"));
    ck_assert_str_eq(string_at(seen, "output"), "first " MARKUP "\\x1b\nsecond " MARKUP "\\x1b\n");
    ck_assert_contains(string_at(seen, "site"), " in save" MARKUP "\\x1b");
    ck_assert_str_eq(
        string_at(seen, "timelines.0"),
        "ordered 0.00% 1|blocked unanswered 25.00% \u2715 cannot follow|other 75.00% ");
    ck_assert_str_eq(string_at(seen, "timelines.1"),
                     "ordered 0.00% 1|blocked 66.66% \u2715 cannot follow");
}

static void assert_map_works(const json_t *seen)
{
    ck_assert_str_eq(string_at(seen, "all"), "10000 in 2000");
    ck_assert_str_eq(string_at(seen, "legend"),
                     " 1 failed, 1 accepted, 98 missed, 200 untried, 9,700 held");
    ck_assert_int_eq(json_integer_value(at(seen, "marks")), 5);
    ck_assert_str_eq(string_at(seen, "first"), "s7");
    ck_assert_int_eq(json_integer_value(at(seen, "stops")), 1);
    ck_assert_str_eq(string_at(seen, "keys"), "s2007,s7,s7,s8,s7");
    ck_assert_str_eq(string_at(seen, "clicked"), "s8");
    ck_assert(json_is_true(at(seen, "opened")));
    ck_assert_str_eq(string_at(seen, "withoutHeld"), "300 in 300");
    ck_assert_str_eq(string_at(seen, "filtered"), "2 in 1");
    ck_assert_str_eq(string_at(seen, "nothing"), "0 in 0");
    ck_assert_str_eq(string_at(seen, "byCall"), "10000 in 2");
}

TEST(the_page_keeps_text_as_text_and_maps_ten_thousand_sites)
{
    AUTO(json) json_t *hostile = result_with_text(MARKUP "\033", strlen(MARKUP "\033"));
    write_page("hostile.html", hostile);
    AUTO(json) json_t *large = result_with_text("", 0);
    json_array_clear(at(large, "site_list"));
    for (int n = 0; n < SITES; n++)
        json_array_append_new(at(large, "site_list"), site_numbered(n));
    write_page("large.html", large);

    const json_t *seen = visit();
    assert_text_stayed_text(at(seen, "hostile"));
    assert_map_works(at(seen, "large"));
}
