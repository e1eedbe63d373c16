/* The file of --accept. It means the same with other line breaks, and accepts no id that it lacks.
 */
#include "harness/report/accept.h"

#include "tests/fuzz/fuzzer.h"

#include <string.h>

static void check_with_crlf(const struct text *input, const accepted_ids *expected)
{
    AUTO(text) struct text crlf = {0};
    for (const char *at = input->bytes; *at; at++) {
        text_add(&crlf, *at == '\n' ? "\r" : "");
        text_add_bytes(&crlf, at, 1);
    }
    AUTO(accepted_ids) accepted_ids again = {0};
    struct error err;
    REQUIRE(accept_parse(&crlf, "known", &again, &err) == 0, "%s", err.message);
    AUTO(json) json_t *first = accepted_ids_to_json(expected);
    AUTO(json) json_t *second = accepted_ids_to_json(&again);
    REQUIRE(json_equal(first, second), "%s", crlf.bytes);
}

static int parse(const struct text *input, struct error *err)
{
    AUTO(accepted_ids) accepted_ids comments = {0};
    const int r = accept_parse(input, "known", &comments, err);
    if (r < 0)
        return r;
    for (size_t i = 0; i < comments.keys.count; i++) {
        const char *id = comments.keys.items[i];
        REQUIRE(strlen(id) == 8 && strspn(id, "0123456789abcdef") == 8, "%s", id);
        REQUIRE(strcasestr(input->bytes, id) && comments.values[i], "%s", id);
    }
    check_with_crlf(input, &comments);
    return 0;
}

const struct fuzzer accept_fuzzer = {"accept", parse, NULL};
