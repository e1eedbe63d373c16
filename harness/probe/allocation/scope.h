/* Which allocations are a program's own, so that it owes a right result or an error for them. */
#pragma once

#include "inject/stack/trail.h"
#include "inject/trace/tracer.h"

/* `stack` and `trail` were captured from the thread, which is still stopped. */
bool allocation_in_scope(const struct thread *thread, const struct stack *stack,
                         const struct trail *trail);
/* Whether mishap's library asked for the memory, itself or through the C library. */
bool allocation_is_ours(const struct stack *stack);
/* Locales, name services, syslog, the loader and the like. */
bool stack_is_in_optional_service(const struct stack *stack);
/* Whether an allocator made the call, to serve one that was counted already. */
bool allocation_is_nested(const struct stack *stack);
