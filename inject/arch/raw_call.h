/* A syscall without the C library, for code that must leave errno and the stack alone. */
#pragma once

#include "inject/arch/machine.h"

/* No filter of ours stops a call with this fifth argument. It is for the harness's own code. */
enum { UNTRACED_MARK = 0x6d697368 };

/* Returns a negative errno, and leaves no trace of `fifth` in a register. */
static inline long raw_call(long call, long first, long second, long third, long fourth, long fifth,
                            long sixth);
