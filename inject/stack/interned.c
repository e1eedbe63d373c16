#include "inject/stack/interned.h"

const struct stack *stack_intern(struct interned_stack **table, const struct frame *frames,
                                 size_t depth)
{
    /* Frames are compared as bytes, so they are copied field by field over zeroed padding. */
    const size_t size = depth * sizeof *frames;
    AUTO(free) struct interned_stack *fresh = xcalloc(1, sizeof *fresh + size);
    for (size_t i = 0; i < depth; i++) {
        fresh->frames[i].module = frames[i].module;
        fresh->frames[i].offset = frames[i].offset;
        fresh->frames[i].is_return = frames[i].is_return;
        fresh->frames[i].is_signal = frames[i].is_signal;
    }
    struct interned_stack *known = NULL;
    HASH_FIND(hh, *table, fresh->frames, size, known);
    if (!known) {
        known = STEAL(fresh);
        known->stack = (struct stack){HASH_COUNT(*table), depth, known->frames};
        HASH_ADD_KEYPTR(hh, *table, known->frames, size, known);
    }
    return &known->stack;
}

static void release(struct interned_stack *stack)
{
    free(stack->answers.items);
    free(stack);
}

void interned_clear(struct interned_stack **table)
{
    HASH_RELEASE(*table, release);
}
