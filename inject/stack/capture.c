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
    memo_clear(&unwinder->memo);
    HASH_RELEASE(unwinder->returns, free);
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

static void mark_signal_frame(struct walk *walk)
{
    struct frame *frame = &walk->frame;
    if (frame->module &&
        code_returns_from_signal(walk->tid, walk->registers.value[UNWIND_IP], !frame->is_return)) {
        frame->is_signal = true;
        frame->is_return = false;
    }
}

static bool step(struct unw_addr_space *cfi, struct walk *walk, struct rule *rule)
{
    if (walk->frame.is_signal) {
        walk->fp_slot = 0;
        return unwind_signal_frame(walk->tid, &walk->registers) && walk_arrive(walk, false);
    }
    const enum cfi_result result = cfi_step(cfi, walk, rule);
    if (result != CFI_MISSING)
        return result == CFI_STEPPED;
    rule->kind = walk->frame.is_return ? RULE_FRAME_POINTER : RULE_GUESS;
    return walk_follow(walk, rule);
}

/* Fills `rules`. */
static const struct stack *unwind(struct walk *walk, const struct registers *registers,
                                  size_t max_depth, struct rule *rules)
{
    struct unwinder *unwinder = walk->space->unwinder;
    struct frame frames[DEEPEST_STACK];
    size_t depth = 0;
    walk_start(walk, registers);
    while (depth < max_depth) {
        mark_signal_frame(walk);
        frames[depth] = walk->frame;
        struct rule *rule = &rules[depth++];
        *rule = (struct rule){.kind = RULE_NONE};
        if (depth == max_depth || !step(unwinder->cfi, walk, rule))
            break;
    }
    return stack_intern(&unwinder->stacks, frames, depth);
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
    max_depth = MIN(max_depth, (size_t)DEEPEST_STACK);
    if (max_depth == 0)
        return stack_intern(&unwinder->stacks, NULL, 0);

    struct walk walk;
    walk_init(&walk, space, tid);
    walk_start(&walk, registers);
    const struct stack *stack = memo_recall(&unwinder->memo, &walk, max_depth);
    if (!stack) {
        struct rule rules[DEEPEST_STACK];
        unwinder->misses++;
        stack = unwind(&walk, registers, max_depth, rules);
        memo_learn(&unwinder->memo, stack, rules);
    }
    return without_agent(unwinder, stack);
}

const struct stack *stack_capture_afresh(struct address_space *space, pid_t tid,
                                         const struct registers *registers, size_t max_depth)
{
    struct walk walk;
    struct rule rules[DEEPEST_STACK];
    walk_init(&walk, space, tid);
    return unwind(&walk, registers, MIN(max_depth, (size_t)DEEPEST_STACK), rules);
}

const struct stack *stack_top(struct address_space *space, const struct stack *stack, size_t depth)
{
    return depth < stack->depth ? stack_intern(&space->unwinder->stacks, stack->frames, depth)
                                : stack;
}
