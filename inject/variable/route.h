/* An expression compiled to additions and loads, which hold for every process of a program. */
#pragma once

#include "inject/variable/scope.h"
#include "inject/variable/value.h"

struct hop {
    enum { HOP_ADD, HOP_FOLLOW, HOP_TO_VIRTUAL_BASE } kind;
    uint64_t amount;
    size_t operations; /* of the expression, that lead to where the hop starts */
};

struct route {
    struct expression expression;
    struct variable start;
    ARRAY(struct hop) hops;
    struct type *type;
    struct bit_field bits;
};

/* `out` starts as zeros, and is to be cleared after a failure too. */
int route_compile(const struct name_scope *scope, const char *text, struct route *out,
                  struct error *err);
void route_clear(struct route *route);
/* In a process with the modules that it was compiled for. -EFAULT for a bad pointer. */
int route_follow(const struct route *route, const struct name_scope *scope, struct value *out,
                 struct error *err);
