/*
 * Naming a stack can take seconds, in which the tracer would answer no stop. So it sends bare
 * frames, and the command names them, reading the modules through the tracer's descriptors.
 */
#pragma once

#include "harness/finding/named_stack.h"
#include "inject/stack/stack.h"

struct bare_frame {
    char *path; /* of its module, or NULL */
    int file;   /* the tracer's descriptor of that */
    uint64_t offset;
    bool is_return, is_signal;
};

struct bare_stack {
    char *key;
    ARRAY(struct bare_frame) frames; /* only the first time that it is sent */
};

DECLARE_CODEC(bare_stack);

/* Starts as zeros. */
struct stack_relay {
    MAP(named_stack) stacks; /* that were sent; only the command's have frames */
    struct unwinder *namer;  /* the command's */
};

void auto_stack_relay(struct stack_relay *relay);

struct bare_stack stack_relay_pack(struct stack_relay *relay, const struct stack *stack);
named_stack stack_relay_unpack(struct stack_relay *relay, pid_t tracer,
                               const struct bare_stack *packed);
