/* A stopped thread's registers, and the call that they describe. */
#pragma once

#include "inject/arch/machine.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum { SYSCALL_ARGS = 6 };

/* The AUDIT_ARCH_* value of native calls, and the first number that belongs to another ABI. */
extern const uint32_t arch_audit_value;
extern const uint32_t arch_foreign_calls_start;

int registers_read(pid_t tid, struct registers *out);
int registers_write(pid_t tid, const struct registers *registers);

uint64_t registers_ip(const struct registers *registers);
uint64_t registers_sp(const struct registers *registers);
/* What pthread_self gives in that thread. */
uint64_t registers_thread(const struct registers *registers);
/* False in a 32-bit process. */
bool registers_are_native(const struct registers *registers);
/* At a call's entry. False where the registers alone cannot tell. */
bool registers_show_native_call(const struct registers *registers);

long registers_call(const struct registers *registers);
void registers_set_call(struct registers *registers, long call);
uint64_t registers_arg(const struct registers *registers, int index);
void registers_set_arg(struct registers *registers, int index, uint64_t value);
int64_t registers_result(const struct registers *registers);
void registers_set_result(struct registers *registers, int64_t result);
/* At a call's entry: the kernel does not run it, and the program sees `result`. */
void registers_skip_call(struct registers *registers, int64_t result);

/* ---- To have a stopped thread make a call of our choice ---- */

/* The offset of an instruction that makes a call, within this code; or -1. */
ssize_t code_find_call(const char *code, size_t length);
/* The thread goes on at `instruction`, which makes `call`. Nothing is restarted. */
void registers_aim_at_call(struct registers *registers, uint64_t instruction, long call);
/* For a thread whose call has just returned: it makes that call again. */
void registers_repeat_call(struct registers *registers);
