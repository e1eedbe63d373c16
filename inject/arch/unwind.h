/* What unwinding needs from an architecture. */
#pragma once

#include "inject/arch/registers.h"

/* Tells unwinders that the function around it has no caller. */
#define UNWIND_ENDS_HERE() __asm__ volatile(".cfi_undefined %c0" : : "i"(UNWIND_IP))

struct unwind_registers {
    uint64_t value[UNWIND_REGISTERS];
};

struct unwind_registers unwind_registers_of(const struct registers *registers);

/* Whether `ip` starts the code that returns from a signal handler, or ends it if `innermost`. */
bool code_returns_from_signal(pid_t tid, uint64_t ip, bool innermost);
/* Replaces the registers at that code by those that the signal interrupted. */
bool unwind_signal_frame(pid_t tid, struct unwind_registers *registers);
/* At a signal handler's first instruction: whether the thread will go on at `ip` after it. */
bool handler_returns_to(pid_t tid, const struct registers *registers, uint64_t ip);
/* Whether the bytes before `ip` could be a call. */
bool code_follows_call(pid_t tid, uint64_t ip);
/* Where the call before `ip` led, past any stubs; or 0 if that depends on a register. */
uint64_t code_call_target(pid_t tid, uint64_t ip);
