/*
 * Remembers how to leave the frame at each place in the code, so that libunwind is asked only once.
 * A frame of varying size is measured from the frame pointer, so a stale word cannot mislead it.
 */
#include "inject/stack/unwinder.h"

/* False if the answer holds only for this stack, which is damaged or lacks some registers. */
static bool work_out(struct walk *walk, struct rule *rule)
{
    const struct unwind_registers registers = walk->registers;
    const struct frame frame = walk->frame;
    const uint64_t fp_slot = walk->fp_slot;
    const bool moved = unwind_step(walk, rule);
    walk->registers = registers;
    walk->frame = frame;
    walk->fp_slot = fp_slot;
    return moved || rule->kind != RULE_NONE;
}

const struct rule *memo_rule(struct walk *walk)
{
    struct unwinder *unwinder = walk->space->unwinder;
    const struct memo_key key = {walk->frame.module, walk->frame.offset, walk->frame.is_return};
    struct memo_entry *previous = unwinder->last_recalled;
    struct memo_entry *known = previous ? previous->successor : NULL;
    if (!known || known->key.module != key.module || known->key.offset != key.offset ||
        known->key.is_return != key.is_return)
        HASH_FIND(hh, unwinder->memo, &key, sizeof key, known);
    if (previous)
        previous->successor = known;
    unwinder->last_recalled = known;
    if (known)
        return &known->rule;

    static const struct rule none = {.kind = RULE_NONE};
    struct rule rule;
    if (!work_out(walk, &rule))
        return &none;
    known = xmalloc(sizeof *known);
    *known = (struct memo_entry){.key = key, .rule = rule};
    HASH_ADD(hh, unwinder->memo, key, sizeof key, known);
    return &known->rule;
}
