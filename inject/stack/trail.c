#include "inject/stack/trail.h"

#include "inject/stack/unwinder.h"

#include <sys/param.h>

static void study(struct unw_addr_space *cfi, struct walk *walk, struct known_return *out)
{
    out->is_signal = code_returns_from_signal(walk->tid, walk->registers.value[UNWIND_IP], false);
    if (out->is_signal)
        return;
    const struct unwind_registers registers = walk->registers;
    const struct frame frame = walk->frame;
    const uint64_t fp_slot = walk->fp_slot;
    if (cfi_step(cfi, walk, &out->rule) == CFI_MISSING)
        out->rule.kind = RULE_FRAME_POINTER;
    walk->registers = registers;
    walk->frame = frame;
    walk->fp_slot = fp_slot;
}

/* Code outside any module can only be left by its frame pointer. */
static const struct known_return *look_up(struct walk *walk)
{
    static const struct known_return anonymous = {.rule.kind = RULE_FRAME_POINTER};
    if (!walk->frame.module)
        return &anonymous;
    struct unwinder *unwinder = walk->space->unwinder;
    const struct known_return wanted = {.key = {walk->frame.module, walk->frame.offset}};
    struct known_return *known = NULL;
    HASH_FIND(hh, unwinder->returns, &wanted.key, sizeof wanted.key, known);
    if (!known) {
        known = xmalloc(sizeof *known);
        *known = wanted;
        study(unwinder->cfi, walk, known);
        HASH_ADD(hh, unwinder->returns, key, sizeof known->key, known);
    }
    return known;
}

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
    static const struct rule by_frame_pointer = {.kind = RULE_FRAME_POINTER};
    struct walk walk;
    walk_init(&walk, space, tid);
    walk.registers = (struct unwind_registers){.value = {[UNWIND_FP] = frame, [UNWIND_SP] = frame}};
    out->count = 0;
    out->conclusive = true;

    struct frame frames[BACKTRACE_DEPTH];
    size_t depth = 0;
    const struct rule *rule = &by_frame_pointer;
    while (depth < MIN(max_depth, COUNT_OF(frames)) && follow(&walk, rule, frame, reach, out)) {
        const struct known_return *known = look_up(&walk);
        walk.frame.is_signal = known->is_signal;
        walk.frame.is_return = !known->is_signal;
        frames[depth++] = walk.frame;
        rule = &known->rule;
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
