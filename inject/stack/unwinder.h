/* What the ways of capturing a stack have in common. */
#pragma once

#include "inject/stack/cfi.h"
#include "inject/stack/interned.h"
#include "inject/stack/memo.h"

/* What was found out about one return address. */
struct known_return {
    struct {
        const struct module *module;
        uint64_t offset;
    } key;
    struct rule rule;
    bool is_signal;
    UT_hash_handle hh;
};

struct unwinder {
    struct module_set modules;
    struct interned_stack *stacks;
    struct unw_addr_space *cfi;
    struct memo memo;
    struct known_return *returns;
    size_t misses; /* captures that the memo could not answer */
};

/* As stack_capture, but without the memo, so that the two can be compared. */
const struct stack *stack_capture_afresh(struct address_space *space, pid_t tid,
                                         const struct registers *registers, size_t max_depth);
