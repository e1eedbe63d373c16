#include "inject/variable/expression.h"

#include "inject/base/memory.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

struct parser {
    const char *at;
    struct expression *expression;
    size_t nesting;
    struct error *err;
};

static void skip_blanks(struct parser *parser)
{
    parser->at += strspn(parser->at, " \t\r\n");
}

static bool take(struct parser *parser, const char *token)
{
    skip_blanks(parser);
    if (!starts_with(parser->at, token))
        return false;
    parser->at += strlen(token);
    return true;
}

static int expected(const struct parser *parser, const char *what)
{
    AUTO(text) struct text rest = {0};
    text_add_quoted(&rest, parser->at, strlen(parser->at), 24);
    return error_set(parser->err, -EINVAL,
                     "expected %s at %s\n  write a variable as in C, with . -> [N] * and "
                     "parentheses, or as 'file.c'::name",
                     what, *parser->at ? text_string(&rest) : "the end");
}

static int too_deep(const struct parser *parser)
{
    return error_set(parser->err, -EINVAL, "an expression may have %d operators at most",
                     EXPRESSION_OPERATORS);
}

static bool take_identifier(struct parser *parser, struct text *out)
{
    skip_blanks(parser);
    const char *start = parser->at;
    if (isdigit((unsigned char)*start))
        return false;
    for (uint32_t letter = 0;;) {
        const size_t length = utf8_decode(parser->at, strlen(parser->at), &letter);
        if (!length || !(letter < 0x80 ? isalnum((int)letter) || letter == '_' || letter == '$'
                                       : letter >= 0xc0 && (letter >> 8) != 0x20))
            break;
        parser->at += length;
    }
    text_add_bytes(out, start, (size_t)(parser->at - start));
    return parser->at > start;
}

static int parse_variable(struct parser *parser)
{
    if (take(parser, "'")) {
        size_t length = 0;
        while (parser->at[length] != '\'' && (unsigned char)parser->at[length] >= ' ')
            length++;
        if (length == 0)
            return expected(parser, "the name of a file");
        parser->expression->file = xstrndup(parser->at, length);
        parser->at += length;
        if (!take(parser, "'") || !take(parser, "::"))
            return expected(parser, "':: after the name of the file");
    } else {
        take(parser, "::");
    }
    AUTO(text) struct text name = {0};
    for (;; text_add(&name, "::")) {
        if (!take_identifier(parser, &name))
            return expected(parser, "the name of a variable");
        if (!take(parser, "::"))
            break;
    }
    parser->expression->name = text_take(&name);
    return 0;
}

/* Takes over the name of the member. */
static int add_operation(struct parser *parser, struct operation operation)
{
    struct expression *expression = parser->expression;
    if (expression->count == EXPRESSION_OPERATORS) {
        free(operation.member);
        return too_deep(parser);
    }
    expression->operations[expression->count++] = operation;
    return 0;
}

static int parse_member(struct parser *parser, enum operator_kind kind)
{
    AUTO(text) struct text name = {0};
    if (!take_identifier(parser, &name))
        return expected(parser, "the name of a member");
    return add_operation(parser, (struct operation){kind, .member = text_take(&name)});
}

static int parse_index(struct parser *parser)
{
    skip_blanks(parser);
    char *end = NULL;
    errno = 0;
    const int64_t index = strtoll(parser->at, &end, 0);
    if (end == parser->at || errno != 0)
        return expected(parser, "a number of 64 bits or fewer");
    parser->at = end;
    if (!take(parser, "]"))
        return expected(parser, "]");
    return add_operation(parser, (struct operation){OPERATOR_INDEX, .index = index});
}

static int parse_suffixes(struct parser *parser)
{
    for (int r = 0;;) {
        if (take(parser, "."))
            r = parse_member(parser, OPERATOR_DOT);
        else if (take(parser, "->"))
            r = parse_member(parser, OPERATOR_ARROW);
        else if (take(parser, "["))
            r = parse_index(parser);
        else
            return 0;
        if (r < 0)
            return r;
    }
}

static int parse_value(struct parser *parser)
{
    if (parser->nesting++ > 2 * EXPRESSION_OPERATORS)
        return too_deep(parser);
    if (take(parser, "*"))
        return parse_value(parser)
                   ?: add_operation(parser, (struct operation){.kind = OPERATOR_STAR});
    const bool grouped = take(parser, "(");
    const int r = grouped ? parse_value(parser) : parse_variable(parser);
    if (r < 0)
        return r;
    return grouped && !take(parser, ")") ? expected(parser, ")") : parse_suffixes(parser);
}

int expression_parse(const char *text, struct expression *out, struct error *err)
{
    if (strlen(text) > EXPRESSION_BYTES)
        return error_set(err, -EINVAL, "an expression may have %d bytes at most", EXPRESSION_BYTES);
    AUTO(expression) struct expression expression = {0};
    struct parser parser = {text, &expression, 0, err};
    const int r = parse_value(&parser);
    if (r < 0)
        return r;
    if (*parser.at)
        return expected(&parser, ". -> or [");
    *out = expression;
    expression = (struct expression){0};
    return 0;
}

void auto_expression(struct expression *expression)
{
    free(expression->file);
    free(expression->name);
    for (size_t i = 0; i < expression->count; i++)
        free(expression->operations[i].member);
}

char *expression_format(const struct expression *expression, size_t count)
{
    if (count == 0)
        return expression->file ? xformat("'%s'::%s", expression->file, expression->name)
                                : xstrdup(expression->name);
    const struct operation *last = &expression->operations[count - 1];
    AUTO(free) char *inner = expression_format(expression, count - 1);
    if (last->kind == OPERATOR_STAR)
        return xformat("*%s", inner);
    AUTO(free) char *operand = inner[0] == '*' ? xformat("(%s)", inner) : xstrdup(inner);
    if (last->kind == OPERATOR_INDEX)
        return xformat("%s[%" PRId64 "]", operand, last->index);
    return xformat("%s%s%s", operand, last->kind == OPERATOR_DOT ? "." : "->", last->member);
}
