/* What it takes to have a stopped thread make a call of our choice. */
#pragma once

#include "inject/arch/registers.h"

#include <stddef.h>

/* The offset of an instruction that makes a call, within this code; or -1. */
ssize_t code_find_call(const char *code, size_t length);
/* The thread goes on at `instruction`, which makes `call`. Nothing is restarted. */
void registers_aim_at_call(struct registers *registers, uint64_t instruction, long call);
/* For a thread whose call has just returned: it makes that call again. */
void registers_repeat_call(struct registers *registers);
