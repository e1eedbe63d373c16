#include "inject/arch/registers.h"

#include <errno.h>
#include <linux/audit.h>
#include <stddef.h>
#include <string.h>
#include <sys/ptrace.h>

const uint32_t arch_audit_value = AUDIT_ARCH_X86_64;
const uint32_t arch_foreign_calls_start = 0x40000000; /* x32 */

enum { COMPAT_CODE_SEGMENT = 0x23 };

static const size_t arg_offsets[SYSCALL_ARGS] = {
    offsetof(struct user_regs_struct, rdi), offsetof(struct user_regs_struct, rsi),
    offsetof(struct user_regs_struct, rdx), offsetof(struct user_regs_struct, r10),
    offsetof(struct user_regs_struct, r8),  offsetof(struct user_regs_struct, r9),
};

int registers_read(pid_t tid, struct registers *out)
{
    return ptrace(PTRACE_GETREGS, tid, NULL, &out->raw) < 0 ? -errno : 0;
}

int registers_write(pid_t tid, const struct registers *registers)
{
    return ptrace(PTRACE_SETREGS, tid, NULL, &registers->raw) < 0 ? -errno : 0;
}

uint64_t registers_ip(const struct registers *registers)
{
    return registers->raw.rip;
}

uint64_t registers_sp(const struct registers *registers)
{
    return registers->raw.rsp;
}

uint64_t registers_thread(const struct registers *registers)
{
    return registers->raw.fs_base;
}

bool registers_are_native(const struct registers *registers)
{
    return registers->raw.cs != COMPAT_CODE_SEGMENT;
}

/* The syscall instruction leaves its return address in rcx, which int 0x80 does not. */
bool registers_show_native_call(const struct registers *registers)
{
    return registers_are_native(registers) && registers->raw.rcx == registers->raw.rip;
}

long registers_call(const struct registers *registers)
{
    return (long)registers->raw.orig_rax;
}

void registers_set_call(struct registers *registers, long call)
{
    registers->raw.orig_rax = (uint64_t)call;
}

uint64_t registers_arg(const struct registers *registers, int index)
{
    uint64_t value = 0;
    memcpy(&value, (const char *)&registers->raw + arg_offsets[index], sizeof value);
    return value;
}

void registers_set_arg(struct registers *registers, int index, uint64_t value)
{
    memcpy((char *)&registers->raw + arg_offsets[index], &value, sizeof value);
}

int64_t registers_result(const struct registers *registers)
{
    return (int64_t)registers->raw.rax;
}

void registers_set_result(struct registers *registers, int64_t result)
{
    registers->raw.rax = (uint64_t)result;
}

void registers_skip_call(struct registers *registers, int64_t result)
{
    registers->raw.orig_rax = UINT64_MAX;
    registers_set_result(registers, result);
}

static const char call_instruction[] = {0x0f, 0x05};

ssize_t code_find_call(const char *code, size_t length)
{
    const char *found = memmem(code, length, call_instruction, sizeof call_instruction);
    return found ? found - code : -1;
}

void registers_aim_at_call(struct registers *registers, uint64_t instruction, long call)
{
    registers->raw.rip = instruction;
    registers->raw.rax = (uint64_t)call;
    registers->raw.orig_rax = UINT64_MAX;
}

void registers_repeat_call(struct registers *registers)
{
    registers_aim_at_call(registers, registers->raw.rip - sizeof call_instruction,
                          registers_call(registers));
}
