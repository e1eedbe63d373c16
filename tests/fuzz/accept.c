/* The file of --accept. It means the same with other line breaks, and accepts no id that it lacks.
 */
#include "harness/report/accept.h"

#include "tests/fuzz/fuzzer.h"

#include <string.h>

static void check_with_crlf(const struct text *input, const json_t *expected)
{
    AUTO(text) struct text crlf = {0};
    for (const char *at = input->bytes; *at; at++) {
        text_add(&crlf, *at == '\n' ? "\r" : "");
        text_add_bytes(&crlf, at, 1);
    }
    AUTO(json) json_t *again = NULL;
    struct error err;
    REQUIRE(accept_parse(&crlf, "known", &again, &err) == 0, "%s", err.message);
    REQUIRE(json_equal(expected, again), "%s", crlf.bytes);
}

static int parse(const struct text *input, struct error *err)
{
    AUTO(json) json_t *comments = NULL;
    const int r = accept_parse(input, "known", &comments, err);
    if (r < 0)
        return r;
    const char *id = NULL;
    json_t *comment = NULL;
    json_object_foreach(comments, id, comment) {
        REQUIRE(strlen(id) == 8 && strspn(id, "0123456789abcdef") == 8, "%s", id);
        REQUIRE(strcasestr(input->bytes, id) && json_is_string(comment), "%s", id);
    }
    check_with_crlf(input, comments);
    return 0;
}

const struct fuzzer accept_fuzzer = {"accept", parse, NULL};
