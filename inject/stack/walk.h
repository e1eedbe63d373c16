/* A position on a stopped thread's stack, and the simple rules that move it to the caller. */
#pragma once

#include "inject/arch/unwind.h"
#include "inject/stack/space.h"

enum { DEEPEST_STACK = 256 }; /* frames are gathered on our own stack */
/* A page is readable as a whole or not at all, and a few hold most stacks. */
enum { STACK_BLOCK = PAGE_BYTES, STACK_BLOCKS = 4 };

/* How to leave a frame. It depends on the code address alone. */
struct rule {
    enum {
        RULE_NONE,          /* unknown, or too intricate to repeat without libunwind */
        RULE_OUTERMOST,     /* there is no caller */
        RULE_SIGNAL,        /* the kernel's trampoline, which no rule leaves */
        RULE_FIXED,         /* the frame has a fixed size */
        RULE_FRAME_POINTER, /* the frame pointer leads to its saved value and the return address */
        RULE_GUESS,         /* interrupted code without information, which may have no frame yet */
    } kind;
    /* For RULE_FIXED, from the stack pointer. */
    int32_t return_slot;
    int32_t fp_slot;
    bool saves_fp;
};

/* Field by field: to copy a frame whole would wait for the narrow stores that have just made it. */
static inline void frame_copy_under_rule(struct frame *out, const struct frame *frame,
                                         const struct rule *rule)
{
    out->module = frame->module;
    out->offset = frame->offset;
    out->is_signal = rule->kind == RULE_SIGNAL;
    out->is_return = frame->is_return && rule->kind != RULE_SIGNAL;
}

struct walk {
    struct address_space *space;
    pid_t tid;
    struct unwind_registers registers; /* rules keep only ip, sp and fp up to date */
    struct frame frame;
    uint64_t fp_slot; /* where fp was read from, or 0 */
    uint64_t block_address[STACK_BLOCKS];
    char blocks[STACK_BLOCKS][STACK_BLOCK];
};

void walk_init(struct walk *walk, struct address_space *space, pid_t tid);
/* The same, and goes to the innermost frame. */
void walk_start(struct walk *walk, struct address_space *space, pid_t tid,
                const struct registers *registers);
bool walk_read(struct walk *walk, uint64_t address, uint64_t *word);
/* Goes to the frame that the registers now describe. False if a return address leads to no code. */
bool walk_arrive(struct walk *walk, bool is_return);
/* False where the stack ends, or is damaged. */
bool walk_follow(struct walk *walk, const struct rule *rule);
