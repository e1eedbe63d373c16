#include "inject/stack/unwinder.h"

#include <sys/param.h>

struct unwinder *unwinder_new(void)
{
    struct unwinder *unwinder = xcalloc(1, sizeof *unwinder);
    unwinder->cfi = cfi_new();
    return unwinder;
}

void unwinder_free(struct unwinder *unwinder)
{
    if (!unwinder)
        return;
    HASH_RELEASE(unwinder->memo, free);
    cfi_free(unwinder->cfi);
    interned_clear(&unwinder->stacks);
    module_set_clear(&unwinder->modules);
    free(unwinder);
}

struct module_set *unwinder_modules(struct unwinder *unwinder)
{
    return &unwinder->modules;
}

const struct stack *stack_of_frames(struct unwinder *unwinder, const struct frame *frames,
                                    size_t depth)
{
    return stack_intern(&unwinder->stacks, frames, depth);
}

struct address_space *address_space_new(struct unwinder *unwinder)
{
    struct address_space *space = xcalloc(1, sizeof *space);
    space->unwinder = unwinder;
    space->modules = &unwinder->modules;
    return space;
}

bool unwind_step(struct walk *walk, struct rule *rule)
{
    const struct frame *frame = &walk->frame;
    *rule = (struct rule){.kind = RULE_NONE};
    if (frame->module &&
        code_returns_from_signal(walk->tid, walk->registers.value[UNWIND_IP], !frame->is_return)) {
        rule->kind = RULE_SIGNAL;
        walk->fp_slot = 0;
        return unwind_signal_frame(walk->tid, &walk->registers) && walk_arrive(walk, false);
    }
    const enum cfi_result result = cfi_step(walk->space->unwinder->cfi, walk, rule);
    if (result != CFI_MISSING)
        return result == CFI_STEPPED;
    rule->kind = frame->is_return ? RULE_FRAME_POINTER : RULE_GUESS;
    return walk_follow(walk, rule);
}

const struct stack *stack_capture_afresh(struct address_space *space, pid_t tid,
                                         const struct registers *registers, size_t max_depth)
{
    struct walk walk;
    walk_start(&walk, space, tid, registers);
    struct frame frames[DEEPEST_STACK];
    size_t depth = 0;
    for (bool moved = true; moved && depth < MIN(max_depth, COUNT_OF(frames));) {
        const struct frame frame = walk.frame;
        struct rule rule;
        moved = unwind_step(&walk, &rule);
        frame_copy_under_rule(&frames[depth++], &frame, &rule);
    }
    return stack_intern(&space->unwinder->stacks, frames, depth);
}

static bool consists_of(const struct stack *stack, const struct frame *frames, size_t depth)
{
    bool is_same = stack->depth == depth;
    for (size_t i = 0; is_same && i < depth; i++) {
        const struct frame *a = &stack->frames[i], *b = &frames[i];
        is_same = a->module == b->module && a->offset == b->offset &&
                  a->is_return == b->is_return && a->is_signal == b->is_signal;
    }
    return is_same;
}

/* NULL if some frame takes more than a rule to leave. */
static const struct stack *capture_by_rules(struct address_space *space, pid_t tid,
                                            const struct registers *registers, size_t max_depth)
{
    struct walk walk;
    walk_start(&walk, space, tid, registers);
    struct frame frames[DEEPEST_STACK];
    size_t depth = 0;
    for (bool moved = true; moved && depth < MIN(max_depth, COUNT_OF(frames));) {
        const struct rule *rule = memo_rule(&walk);
        frame_copy_under_rule(&frames[depth++], &walk.frame, rule);
        if (depth == max_depth)
            break;
        if (rule->kind == RULE_NONE || rule->kind == RULE_SIGNAL)
            return NULL;
        moved = walk_follow(&walk, rule);
    }
    struct memo_entry *last = space->unwinder->last_recalled;
    if (!last)
        return stack_intern(&space->unwinder->stacks, frames, depth);
    if (!last->stack || !consists_of(last->stack, frames, depth))
        last->stack = stack_intern(&space->unwinder->stacks, frames, depth);
    return last->stack;
}

/* A thread can be stopped in the agent, but that is no part of the program. */
static const struct stack *without_agent(struct unwinder *unwinder, const struct stack *stack)
{
    struct frame frames[DEEPEST_STACK];
    size_t depth = 0;
    for (size_t i = 0; i < stack->depth; i++)
        if (!stack->frames[i].module || !stack->frames[i].module->is_agent)
            frames[depth++] = stack->frames[i];
    return depth == stack->depth ? stack : stack_intern(&unwinder->stacks, frames, depth);
}

const struct stack *stack_capture(struct address_space *space, pid_t tid,
                                  const struct registers *registers, size_t max_depth)
{
    struct unwinder *unwinder = space->unwinder;
    const size_t known = HASH_COUNT(unwinder->memo);
    const struct stack *stack = capture_by_rules(space, tid, registers, max_depth);
    unwinder->misses += !stack || HASH_COUNT(unwinder->memo) != known;
    return without_agent(unwinder, stack ?: stack_capture_afresh(space, tid, registers, max_depth));
}

const struct stack *stack_top(struct address_space *space, const struct stack *stack, size_t depth)
{
    return depth < stack->depth ? stack_intern(&space->unwinder->stacks, stack->frames, depth)
                                : stack;
}
