#include "inject/stack/walk.h"

#include "inject/process/remote.h"

#include <string.h>

static const uint64_t no_block = 1;

void walk_init(struct walk *walk, struct address_space *space, pid_t tid)
{
    walk->space = space;
    walk->tid = tid;
    for (size_t i = 0; i < STACK_BLOCKS; i++)
        walk->block_address[i] = no_block;
}

void walk_start(struct walk *walk, struct address_space *space, pid_t tid,
                const struct registers *registers)
{
    walk_init(walk, space, tid);
    walk->registers = unwind_registers_of(registers);
    walk->fp_slot = 0;
    walk_arrive(walk, false);
}

bool walk_read(struct walk *walk, uint64_t address, uint64_t *word)
{
    const size_t within = address % STACK_BLOCK, i = address / STACK_BLOCK % STACK_BLOCKS;
    if (within + WORD_BYTES > STACK_BLOCK)
        return remote_read(walk->tid, address, word, WORD_BYTES) == WORD_BYTES;
    if (walk->block_address[i] != address - within) {
        walk->block_address[i] = no_block;
        if (remote_read(walk->tid, address - within, walk->blocks[i], STACK_BLOCK) != STACK_BLOCK)
            return false;
        walk->block_address[i] = address - within;
    }
    memcpy(word, walk->blocks[i] + within, WORD_BYTES);
    return true;
}

bool walk_arrive(struct walk *walk, bool is_return)
{
    walk->frame = (struct frame){.is_return = is_return};
    const uint64_t ip = walk->registers.value[UNWIND_IP];
    return address_space_locate(walk->space, walk->tid, ip, &walk->frame) || !is_return;
}

/* An `fp_slot` of 0 leaves the frame pointer as it is. */
static bool return_through(struct walk *walk, uint64_t return_slot, uint64_t fp_slot)
{
    uint64_t *registers = walk->registers.value;
    if (return_slot < registers[UNWIND_SP] || !walk_read(walk, return_slot, &registers[UNWIND_IP]))
        return false;
    if (fp_slot != 0) {
        if (!walk_read(walk, fp_slot, &registers[UNWIND_FP]))
            return false;
        walk->fp_slot = fp_slot;
    }
    registers[UNWIND_SP] = return_slot + WORD_BYTES;
    return walk_arrive(walk, true);
}

/* So it is after a call through a bad pointer, and in clone and other leaves in assembly. */
static bool return_address_is_on_top(struct walk *walk)
{
    uint64_t top = 0;
    struct frame caller = {.is_return = true};
    return walk_read(walk, walk->registers.value[UNWIND_SP], &top) &&
           code_follows_call(walk->tid, top) &&
           address_space_locate(walk->space, walk->tid, top, &caller);
}

bool walk_follow(struct walk *walk, const struct rule *rule)
{
    const uint64_t sp = walk->registers.value[UNWIND_SP], fp = walk->registers.value[UNWIND_FP];
    if (rule->kind == RULE_FIXED)
        return return_through(walk, sp + (uint64_t)rule->return_slot,
                              rule->saves_fp ? sp + (uint64_t)rule->fp_slot : 0);
    if (rule->kind == RULE_GUESS && return_address_is_on_top(walk))
        return return_through(walk, sp, 0);
    if (rule->kind == RULE_GUESS || rule->kind == RULE_FRAME_POINTER)
        return return_through(walk, fp + FRAME_RETURN_OFFSET, fp);
    return false;
}
