/*
 * Naming a stack can take seconds, in which the tracer would answer no stop. So it sends bare
 * frames, and the command names them, reading the modules through the tracer's descriptors.
 */
#pragma once

#include "harness/base/json.h"
#include "inject/stack/stack.h"

/* Starts as zeros. */
struct stack_relay {
    json_t *stacks;         /* by index: those that were sent, or their names */
    struct unwinder *namer; /* the command's */
};

void auto_stack_relay(struct stack_relay *relay);

/* In the tracer, before it captures any stack. */
void stack_relay_prepare(struct unwinder *unwinder);
/* Only the first message for a stack holds its frames. */
json_t *stack_relay_pack(struct stack_relay *relay, const struct stack *stack);
/* As describe_stack. The result belongs to the relay. */
json_t *stack_relay_unpack(struct stack_relay *relay, pid_t tracer, const json_t *packed);
