#include "inject/arch/unwind.h"

#include "inject/process/remote.h"

#include <string.h>
#include <ucontext.h>

struct unwind_registers unwind_registers_of(const struct registers *registers)
{
    const struct user_regs_struct *r = &registers->raw;
    return (struct unwind_registers){{r->rax, r->rdx, r->rcx, r->rbx, r->rsi, r->rdi, r->rbp,
                                      r->rsp, r->r8, r->r9, r->r10, r->r11, r->r12, r->r13, r->r14,
                                      r->r15, r->rip}};
}

/* Going by the code covers musl and Go, whose trampolines have no call frame information. */
static bool trampoline_at(pid_t tid, uint64_t ip, bool ends_there)
{
    /* mov $SYS_rt_sigreturn, %rax; syscall */
    static const uint8_t trampoline[] = {0x48, 0xc7, 0xc0, 0x0f, 0, 0, 0, 0x0f, 0x05};
    uint8_t code[sizeof trampoline];
    return remote_read(tid, ends_there ? ip - sizeof code : ip, code, sizeof code) == sizeof code &&
           memcmp(code, trampoline, sizeof code) == 0;
}

bool code_returns_from_signal(pid_t tid, uint64_t ip, bool innermost)
{
    return trampoline_at(tid, ip, false) || (innermost && trampoline_at(tid, ip, true));
}

bool unwind_signal_frame(pid_t tid, struct unwind_registers *registers)
{
    static const int order[UNWIND_REGISTERS] = {
        REG_RAX, REG_RDX, REG_RCX, REG_RBX, REG_RSI, REG_RDI, REG_RBP, REG_RSP, REG_R8,
        REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15, REG_RIP};
    gregset_t saved;
    const uint64_t address = registers->value[UNWIND_SP] + offsetof(ucontext_t, uc_mcontext.gregs);
    if (remote_read(tid, address, saved, sizeof saved) != sizeof saved)
        return false;
    for (size_t i = 0; i < UNWIND_REGISTERS; i++)
        registers->value[i] = (uint64_t)saved[order[i]];
    return true;
}

bool handler_returns_to(pid_t tid, const struct registers *registers, uint64_t ip)
{
    struct unwind_registers saved = unwind_registers_of(registers);
    saved.value[UNWIND_SP] += sizeof(uint64_t); /* the handler's return address */
    return unwind_signal_frame(tid, &saved) && saved.value[UNWIND_IP] == ip;
}

bool code_follows_call(pid_t tid, uint64_t ip)
{
    enum { DIRECT = 0xe8, DIRECT_BYTES = 5, INDIRECT = 0xff, OPCODE_MASK = 0x38, CALL = 0x10 };
    uint8_t code[7];
    if (remote_read(tid, ip - sizeof code, code, sizeof code) != sizeof code)
        return false;
    for (size_t i = 0; i + 1 < sizeof code; i++)
        if (code[i] == INDIRECT && (code[i + 1] & OPCODE_MASK) == CALL)
            return true;
    return code[sizeof code - DIRECT_BYTES] == DIRECT;
}

/* What the 32-bit displacement that ends at `end` names: an address, or a word that holds one. */
static uint64_t displaced(pid_t tid, uint64_t end, bool indirect)
{
    int32_t displacement = 0;
    if (remote_read(tid, end - sizeof displacement, &displacement, sizeof displacement) == 0)
        return 0;
    uint64_t target = end + (uint64_t)(int64_t)displacement;
    return !indirect || remote_read(tid, target, &target, sizeof target) > 0 ? target : 0;
}

/* The target of the jump through a table that a stub consists of, or 0. */
static uint64_t stub_target(pid_t tid, uint64_t ip)
{
    static const uint8_t endbr[] = {0xf3, 0x0f, 0x1e, 0xfa}, jump[] = {0xff, 0x25};
    enum { BOUND_PREFIX = 0xf2, JUMP_BYTES = 6 };
    uint8_t code[8] = {0};
    remote_read(tid, ip, code, sizeof code);
    size_t at = memcmp(code, endbr, sizeof endbr) == 0 ? sizeof endbr : 0;
    at += code[at] == BOUND_PREFIX;
    return memcmp(code + at, jump, sizeof jump) == 0 ? displaced(tid, ip + at + JUMP_BYTES, true)
                                                     : 0;
}

uint64_t code_call_target(pid_t tid, uint64_t ip)
{
    uint8_t code[6] = {0};
    remote_read(tid, ip - sizeof code, code, sizeof code);
    if (code[0] == 0xff && code[1] == 0x15) /* call *X(%rip) */
        return displaced(tid, ip, true);
    if (code[1] != 0xe8) /* call X */
        return 0;
    const uint64_t target = displaced(tid, ip, false), beyond = stub_target(tid, target);
    return beyond ? beyond : target;
}
