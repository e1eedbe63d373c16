#include "tests/support/swept.h"

#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/test.h"

void swept_write_inputs(void)
{
    write_file("in", "a line that takes five writes to copy\n");
    write_file("b", "the second file\n");
    write_file("c", "and a third one\n");
}

const json_t *swept(const char *format, ...)
{
    AUTO(text) struct text arguments = {0};
    va_list args;
    va_start(args, format);
    text_vformat(&arguments, format, args);
    va_end(args);
    swept_write_inputs();
    const struct ran ran = sh("mishap sweep --jobs 1 --json - %s", arguments.bytes);
    const json_t *result = ran_json(ran);
    ck_assert_status(ran, json_array_size(at(result, "findings")) > 0);
    ck_assert(json_is_true(at(result, "complete")));
    ck_assert_int_gt(json_integer_value(at(result, "faults_fired")), 0);
    return result;
}

void swept_expect(const json_t *result, const char *kinds)
{
    AUTO(text) struct text found = {0};
    AUTO(text) struct text summaries = {0};
    for (size_t i = 0; i < json_array_size(at(result, "findings")); i++) {
        const json_t *finding = json_array_get(at(result, "findings"), i);
        if (!ends_with(text_string(&found), string_at(finding, "kind")))
            text_format(&found, "%s%s", i ? " " : "", string_at(finding, "kind"));
        text_format(&summaries, "\n%s", string_at(finding, "summary"));
    }
    AUTO(free) char *command = json_dumps(at(result, "command"), 0);
    ck_assert_msg(strcmp(text_string(&found), kinds) == 0, "%s gave '%s', not '%s'%.3000s", command,
                  text_string(&found), kinds, text_string(&summaries));
}

void swept_expect_note(const json_t *result, const char *part)
{
    AUTO(text) struct text notes = {0};
    for (size_t i = 0; i < json_array_size(at(result, "notes")); i++) {
        const char *note = json_string_value(json_array_get(at(result, "notes"), i));
        /* The note on a weaker sandbox is about the machine. */
        if (!strstr(note, "sandbox"))
            text_format(&notes, "%s\n", note);
    }
    if (part)
        ck_assert_contains(text_string(&notes), part);
    else
        ck_assert_str_eq(text_string(&notes), "");
}
