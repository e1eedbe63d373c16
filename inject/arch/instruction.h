/* What breakpoints need from an architecture. */
#pragma once

#include "inject/arch/registers.h"
#include "inject/base/error.h"

#include <signal.h>
#include <stddef.h>

struct instruction {
    uint8_t bytes[INSTRUCTION_ROOM];
    uint8_t length;
    uint8_t displacement_at; /* of an operand that is relative to the instruction, or 0 */
    bool is_call;
    bool leaves_absolutely; /* a return, or a branch through a register or memory */
    bool enters_kernel;
    bool is_direct_jump;
    int64_t jump_distance; /* from its own start */
};

/* Needed before instruction_decode. */
int instruction_decoder_load(struct error *err);
bool instruction_decode(const char *code, size_t available, struct instruction *out);

/* Does to the registers and the stack what the instruction would. False if that is not simple. */
bool instruction_emulate(const struct instruction *instruction, pid_t tid,
                         struct registers *registers);
/* Writes a copy that does at `to` what it does at `from`. False if they are too far apart. */
bool instruction_move(const struct instruction *instruction, uint64_t from, uint64_t to,
                      uint8_t copy[INSTRUCTION_ROOM]);
/* Once the copy has run: makes it look as if the original had. */
void instruction_move_back(const struct instruction *instruction, uint64_t from, uint64_t to,
                           pid_t tid, struct registers *registers);

/* The address of the breakpoint instruction that raised this signal, or 0. */
uint64_t breakpoint_behind(const siginfo_t *signal, const struct registers *registers);
void registers_set_ip(struct registers *registers, uint64_t ip);
uint64_t registers_thread_pointer(const struct registers *registers);

/* ---- At a function's first instruction ---- */

/* Counts from 0. */
uint64_t function_argument(const struct registers *registers, int index);
/* Gives the registers after an immediate return. */
bool function_return(pid_t tid, struct registers *registers);
/* Stores, in unused stack, what a frame pointer would lead to. Returns that pointer, or 0. */
uint64_t function_make_frame(pid_t tid, const struct registers *registers);

/* ---- Anywhere ---- */

/* Sets up a call below what the thread is using. Gives the stack pointer after it, or 0. */
uint64_t function_begin_call(pid_t tid, struct registers *registers, uint64_t function,
                             uint64_t argument, uint64_t return_to);

bool float_registers_read(pid_t tid, struct float_registers *out);
void float_registers_write(pid_t tid, const struct float_registers *registers);

/* From the thread pointer to the start of a program's own thread-local variables. */
int64_t program_tls_offset(uint64_t address, uint64_t size, uint64_t alignment);
