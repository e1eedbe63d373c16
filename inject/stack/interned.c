#include "inject/stack/interned.h"

#include "inject/stack/walk.h"

#include <sys/param.h>

const struct stack *stack_intern(struct interned_stack **table, const struct frame *frames,
                                 size_t depth)
{
    /* Frames are compared as bytes, so they are copied field by field over zeroed padding. */
    struct frame key[DEEPEST_STACK];
    depth = MIN(depth, COUNT_OF(key));
    const size_t size = depth * sizeof *key;
    memset(key, 0, size);
    for (size_t i = 0; i < depth; i++) {
        key[i].module = frames[i].module;
        key[i].offset = frames[i].offset;
        key[i].is_return = frames[i].is_return;
        key[i].is_signal = frames[i].is_signal;
    }
    struct interned_stack *known = NULL;
    HASH_FIND(hh, *table, key, size, known);
    if (!known) {
        known = xcalloc(1, sizeof *known + size);
        memcpy(known->frames, key, size);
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
