#include "inject/stack/trail.h"

#include "inject/stack/unwinder.h"

#include <sys/param.h>

/* Notes the words that the rule depends on, and follows it. */
static bool follow(struct walk *walk, const struct rule *rule, uint64_t frame, uint64_t reach,
                   struct trail *trail)
{
    const uint64_t sp = walk->registers.value[UNWIND_SP], fp = walk->registers.value[UNWIND_FP];
    if (rule->kind != RULE_FIXED && rule->kind != RULE_FRAME_POINTER)
        return false;
    if (rule->kind == RULE_FRAME_POINTER && trail->count > 0)
        trail->words[trail->count++] = (struct trail_word){walk->fp_slot, fp, true};
    struct trail_word word = {.slot = rule->kind == RULE_FIXED ? sp + (uint64_t)rule->return_slot
                                                               : fp + FRAME_RETURN_OFFSET};
    if (word.slot < sp || word.slot - WORD_BYTES - frame >= reach || word.slot % WORD_BYTES != 0)
        return false;
    if (!walk_read(walk, word.slot, &word.value))
        return trail->conclusive = false;
    trail->words[trail->count++] = word;
    return walk_follow(walk, rule);
}

const struct stack *stack_capture_trail(struct address_space *space, pid_t tid, uint64_t frame,
                                        uint64_t reach, size_t max_depth, struct trail *out)
{

    struct walk walk;
    walk_init(&walk, space, tid);
    walk.registers = (struct unwind_registers){.value = {[UNWIND_FP] = frame, [UNWIND_SP] = frame}};
    out->count = 0;
    out->conclusive = true;

    struct frame frames[BACKTRACE_DEPTH];
    size_t depth = 0;
    const struct rule *rule = &(const struct rule){.kind = RULE_FRAME_POINTER};
    while (depth < MIN(max_depth, COUNT_OF(frames)) && follow(&walk, rule, frame, reach, out)) {
        rule = memo_rule(&walk);
        frame_copy_under_rule(&frames[depth++], &walk.frame, rule);
    }
    return stack_intern(&space->unwinder->stacks, frames, depth);
}

bool trail_callee(struct address_space *space, pid_t tid, const struct trail *trail, size_t index,
                  struct frame *out)
{
    for (size_t i = 0; i < trail->count; i++) {
        if (trail->words[i].is_frame_pointer || index-- > 0)
            continue;
        const uint64_t target = code_call_target(tid, trail->words[i].value);
        *out = (struct frame){0};
        return target && address_space_locate(space, tid, target, out) && out->module;
    }
    return false;
}
