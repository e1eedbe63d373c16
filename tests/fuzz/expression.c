/* Status expressions. What is printed has to parse back to the same way to a value. */
#include "inject/variable/expression.h"

#include "inject/base/memory.h"
#include "tests/fuzz/fuzzer.h"

#include <string.h>

/* Messages show the way up to the operation that failed. */
static void check_round_trip(const struct expression *expression, size_t count)
{
    AUTO(free) char *printed = expression_format(expression, count);
    AUTO(expression) struct expression again = {0};
    struct error err;
    if (strlen(printed) > EXPRESSION_BYTES)
        return;
    REQUIRE(expression_parse(printed, &again, &err) == 0, "%s: %s", printed, err.message);
    REQUIRE(same_string(expression->file, again.file) &&
                same_string(expression->name, again.name) && again.count == count,
            "%s", printed);
    for (size_t i = 0; i < count; i++) {
        const struct operation *a = &expression->operations[i], *b = &again.operations[i];
        REQUIRE(a->kind == b->kind && a->index == b->index && same_string(a->member, b->member),
                "operation %zu of %s", i + 1, printed);
    }
}

static int parse(const struct text *input, struct error *err)
{
    AUTO(free) char *text = as_argument(input);
    AUTO(expression) struct expression expression = {0};
    const int r = expression_parse(text, &expression, err);
    if (r < 0)
        return r;
    check_round_trip(&expression, expression.count);
    check_round_trip(&expression, expression.count / 2);
    return 0;
}

const struct fuzzer expression_fuzzer = {"expression", parse, NULL};
