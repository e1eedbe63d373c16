/* What the ways of capturing a stack have in common. */
#pragma once

#include "inject/stack/cfi.h"
#include "inject/stack/interned.h"
#include "inject/stack/memo.h"

struct unwinder {
    struct module_set modules;
    struct interned_stack *stacks;
    struct unw_addr_space *cfi;
    struct memo_entry *memo;
    size_t misses; /* captures that the memo could not answer */
};

/* Moves to the caller by whatever means it takes, and gives the rule that would do the same. */
bool unwind_step(struct walk *walk, struct rule *rule);

/* As stack_capture, but without the memo, so that the two can be compared. */
const struct stack *stack_capture_afresh(struct address_space *space, pid_t tid,
                                         const struct registers *registers, size_t max_depth);
