#pragma once

#include <elf.h>
#include <sys/user.h>

enum { PAGE_BYTES = 4096, WORD_BYTES = 8, RED_ZONE_BYTES = 128, FRAME_RETURN_OFFSET = 8 };
enum { UNWIND_FP = 6, UNWIND_SP = 7, UNWIND_IP = 16, UNWIND_REGISTERS = 17 };
enum { BREAKPOINT_BYTE = 0xcc, INSTRUCTION_ROOM = 16 };
enum { ELF_MACHINE = EM_X86_64, ELF_ORDER = ELFDATA2LSB };

#define INSTRUCTION_DECODER "Zydis"

typedef __float128 quad_float;

struct registers {
    struct user_regs_struct raw;
};

struct float_registers {
    struct user_fpregs_struct raw;
};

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
