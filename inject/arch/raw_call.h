/* A syscall without the C library, for code that must leave errno and the stack alone. */
#pragma once

#ifndef __x86_64__
#error "mishap supports x86-64 only; docs/architecture.md says how to add an architecture"
#endif

/* No filter of ours stops a call with this fifth argument. It is for the harness's own code. */
enum { UNTRACED_MARK = 0x6d697368 };

/* Returns a negative errno, and leaves no trace of `fifth` in a register. */
static inline long raw_call(long call, long first, long second, long third, long fourth, long fifth,
                            long sixth)
{
    register long r10 __asm__("r10") = fourth;
    register long r8 __asm__("r8") = fifth;
    register long r9 __asm__("r9") = sixth;
    __asm__ volatile("syscall; xor %%r8d, %%r8d"
                     : "+a"(call), "+r"(r8)
                     : "D"(first), "S"(second), "d"(third), "r"(r10), "r"(r9)
                     : "rcx", "r11", "memory");
    return call;
}
