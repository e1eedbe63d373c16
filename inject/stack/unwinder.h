/* What the ways of capturing a stack have in common. */
#pragma once

#include "inject/stack/cfi.h"
#include "inject/stack/interned.h"

struct memo_entry {
    struct memo_key {
        const struct module *module;
        uint64_t offset, is_return; /* without padding, as it is compared as bytes */
    } key;
    struct rule rule;
    const struct stack *stack; /* that last ended here, or NULL */
    struct memo_entry
        *successor; /* recalled next the last time. Stacks repeat, so it saves a hash. */
    UT_hash_handle hh;
};

struct unwinder {
    struct module_set modules;
    struct interned_stack *stacks;
    struct unw_addr_space *cfi;
    struct memo_entry *memo, *last_recalled;
    size_t misses; /* captures that the memo could not answer */
};

/* Moves to the caller by whatever means it takes, and gives the rule that would do the same. */
bool unwind_step(struct walk *walk, struct rule *rule);

/* As stack_capture, but without the memo, so that the two can be compared. */
const struct stack *stack_capture_afresh(struct address_space *space, pid_t tid,
                                         const struct registers *registers, size_t max_depth);

/* The rule for the frame that the walk is at, which it stays at. See memo.c. */
const struct rule *memo_rule(struct walk *walk);
