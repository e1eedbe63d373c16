/* Emulated instructions against the processor. */
#include "inject/arch/instruction.h"
#include "inject/base/memory.h"
#include "inject/base/random.h"
#include "tests/support/test.h"

#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

enum { AREA = 8192, HALF_CARRY_FLAG = 0x10 };

static void make_instruction(struct random *random, uint8_t *code)
{
    static const uint8_t opcodes[] = {0x01, 0x03, 0x09, 0x21, 0x29, 0x2b, 0x31, 0x33, 0x39, 0x3b,
                                      0x55, 0x81, 0x83, 0x83, 0x85, 0x89, 0x8b, 0x8d, 0xb9, 0xeb};
    for (int i = 0; i < INSTRUCTION_ROOM; i++)
        code[i] = i > 3 && random_percent(random, 70) ? 0 : (uint8_t)random_next(random);
    const bool has_rex = random_percent(random, 60);
    code[0] = (uint8_t)(0x40 | (code[0] & 15));
    code[has_rex] = opcodes[random_below(random, COUNT_OF(opcodes))];
}

static uint64_t make_value(struct random *random, const uint8_t *area)
{
    const uint64_t values[] = {
        0, 1, UINT64_MAX, INT64_MAX, INT32_MAX, UINT64_C(1) << 31, random_next(random)};
    return random_percent(random, 40) ? (uintptr_t)area + AREA / 2
                                      : values[random_below(random, COUNT_OF(values))];
}

TEST(emulation_leaves_the_registers_as_a_single_step_does)
{
    ck_assert_int_eq(instruction_decoder_load(NULL), 0);
    uint8_t *area =
        mmap(NULL, AREA, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    struct random random = {1};
    for (size_t i = 0; i < AREA; i++)
        area[i] = (uint8_t)random_next(&random);
    const pid_t child = fork();
    if (child == 0) {
        ptrace(PTRACE_TRACEME, 0, NULL, NULL);
        _exit(raise(SIGSTOP));
    }
    int status = 0;
    struct registers start;
    ck_assert(waitpid(child, &status, 0) == child && registers_read(child, &start) == 0);
    ptrace(PTRACE_SETOPTIONS, child, NULL, PTRACE_O_EXITKILL);

    int compared = 0;
    for (int round = 0; round < 6000; round++) {
        struct instruction instruction;
        struct registers real = start;
        make_instruction(&random, area);
        for (unsigned long long *value = &real.raw.r15; value != &real.raw.orig_rax;)
            *value++ = make_value(&random, area);
        real.raw.orig_rax = UINT64_MAX;
        real.raw.rip = (uintptr_t)area;
        real.raw.rsp = (uintptr_t)area + AREA - 512;
        struct registers emulated = real;
        if (!instruction_decode((const char *)area, INSTRUCTION_ROOM, &instruction) ||
            !instruction_emulate(&instruction, child, &emulated)) {
            ck_assert_mem_eq(&emulated, &real, sizeof real);
            continue;
        }
        registers_write(child, &real);
        ptrace(PTRACE_SINGLESTEP, child, NULL, NULL);
        ck_assert(waitpid(child, &status, 0) == child && WSTOPSIG(status) == SIGTRAP);
        registers_read(child, &real);
        /* The processor leaves this flag undefined after a logical operation. */
        ck_assert_msg(memcmp(&real, &emulated, offsetof(struct user_regs_struct, orig_rax)) == 0 &&
                          real.raw.rip == emulated.raw.rip && real.raw.rsp == emulated.raw.rsp &&
                          ((real.raw.eflags ^ emulated.raw.eflags) & 0x8d5 & ~HALF_CARRY_FLAG) == 0,
                      "round %d: %02x %02x %02x %02x", round, area[0], area[1], area[2], area[3]);
        compared++;
    }
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
    ck_assert_int_gt(compared, 1500);
}
