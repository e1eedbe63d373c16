/* The way to a value, as C writes it: 'file.c'::server->clients[0].fd */
#pragma once

#include "inject/base/error.h"
#include "inject/base/text.h"

enum { EXPRESSION_BYTES = 512, EXPRESSION_OPERATORS = 32 };

enum operator_kind { OPERATOR_DOT, OPERATOR_ARROW, OPERATOR_INDEX, OPERATOR_STAR };

struct operation {
    enum operator_kind kind;
    char *member;
    int64_t index;
};

struct expression {
    char *file;                                        /* a source file or a library, or NULL */
    char *name;                                        /* with its namespaces */
    struct operation operations[EXPRESSION_OPERATORS]; /* in the order in which they apply */
    size_t count;
};

int expression_parse(const char *text, struct expression *out, struct error *err);
void auto_expression(struct expression *expression);
/* The variable with its first `count` operations. The caller frees it. */
char *expression_format(const struct expression *expression, size_t count);
