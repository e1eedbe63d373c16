/* A stored result, in every format. Each @ of the input stands for hostile markup. */
#include "tests/fuzz/fuzzer.h"
#include "tests/fuzz/renderers.h"

static int parse(const struct text *input, struct error *err)
{
    AUTO(text) struct text text = {0};
    for (size_t i = 0; i < input->length; i++) {
        if (input->bytes[i] == '@')
            text_add(&text, HOSTILE_IN_JSON);
        else
            text_add_bytes(&text, &input->bytes[i], 1);
    }
    AUTO(json) json_t *result = NULL;
    const int r = json_read_file(as_file(text.bytes, text.length), SIZE_MAX, &result, err);
    if (r == 0)
        check_renderers(result);
    return r;
}

const struct fuzzer result_fuzzer = {"result", parse, NULL};
