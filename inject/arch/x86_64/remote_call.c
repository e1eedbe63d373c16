#include "inject/arch/remote_call.h"

#include <string.h>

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
