/* The one copy of each stack, with the answers that were slow to find. */
#pragma once

#include "inject/base/hash.h"
#include "inject/stack/stack.h"

struct answer {
    uint64_t question; /* a hash */
    bool yes;
};

struct interned_stack {
    struct stack stack;
    uint32_t signature; /* 0 until needed */
    ARRAY(struct answer) answers;
    UT_hash_handle hh;
    struct frame frames[];
};

const struct stack *stack_intern(struct interned_stack **table, const struct frame *frames,
                                 size_t depth);
void interned_clear(struct interned_stack **table);

static inline struct interned_stack *interned_of(const struct stack *stack)
{
    return CONTAINER_OF(stack, struct interned_stack, stack);
}
