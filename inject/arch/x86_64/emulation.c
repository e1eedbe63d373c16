/* Carries out the instructions that functions mostly begin with, which saves a single step. */
#include "inject/arch/instruction.h"

#include <string.h>
#include <sys/uio.h>

enum { REX_B = 1, REX_X = 2, REX_R = 4, REX_W = 8 };
enum { PUSH = 0x50, WITH_INT32 = 0x81, WITH_INT8 = 0x83, TEST = 0x85, STORE = 0x89, LOAD = 0x8b };
enum { ADDRESS = 0x8d, NOP = 0x90, CONSTANT = 0xb8, RETURN = 0xc3, JUMP = 0xe9, SHORT_JUMP = 0xeb };
/* As opcodes number them, but for the last. */
enum operation { ADD = 0, AND = 4, SUBTRACT = 5, XOR = 6, COMPARE = 7, TEST_BITS };
enum { ARITHMETIC_FLAGS = 0x8d5, SIGN_FLAG = 0x80, ZERO_FLAG = 0x40, OVERFLOW_FLAG = 0x800 };
enum { CARRY_FLAG = 1, PARITY_FLAG = 4, HALF_CARRY_FLAG = 0x10 };

struct emulation {
    pid_t tid;
    struct registers *registers;
    const uint8_t *next; /* byte of the instruction */
    uint64_t end;        /* its address */
    unsigned rex;
};

/* What a ModRM byte names. */
struct operands {
    unsigned number;                    /* of the first, a register; or part of the opcode */
    unsigned long long *first, *second; /* the second is NULL for memory */
    uint64_t address;
};

/* As instructions number them. */
static unsigned long long *general_register(struct registers *registers, unsigned number)
{
    struct user_regs_struct *raw = &registers->raw;
    unsigned long long *const all[] = {
        &raw->rax, &raw->rcx, &raw->rdx, &raw->rbx, &raw->rsp, &raw->rbp, &raw->rsi, &raw->rdi,
        &raw->r8,  &raw->r9,  &raw->r10, &raw->r11, &raw->r12, &raw->r13, &raw->r14, &raw->r15};
    return all[number];
}

/* ptrace would write through a guard page, and so hide an overflow of the stack. */
static bool push(pid_t tid, struct registers *registers, uint64_t word)
{
    const struct iovec here = {&word, WORD_BYTES};
    const struct iovec there = {(void *)(registers->raw.rsp - WORD_BYTES), WORD_BYTES};
    if (process_vm_writev(tid, &here, 1, &there, 1, 0) != WORD_BYTES)
        return false;
    registers->raw.rsp -= WORD_BYTES;
    return true;
}

static uint64_t take_constant(struct emulation *emulation, bool is_byte)
{
    int32_t value = (*emulation->next ^ 0x80) - 0x80; /* with its sign */
    if (!is_byte)
        memcpy(&value, emulation->next, sizeof value);
    emulation->next += is_byte ? 1 : sizeof value;
    return (uint64_t)(int64_t)value;
}

static unsigned long long *named(const struct emulation *emulation, unsigned bits, unsigned rex_bit)
{
    return general_register(emulation->registers, (bits & 7) | (emulation->rex & rex_bit ? 8 : 0));
}

static struct operands take_operands(struct emulation *emulation)
{
    enum { HAS_INDEX = 4, NO_BASE = 5, IN_REGISTER = 3 };
    const unsigned byte = *emulation->next++;
    const unsigned mode = byte >> 6;
    struct operands operands = {byte >> 3 & 7, named(emulation, byte >> 3, REX_R), NULL, 0};
    if (mode == IN_REGISTER) {
        operands.second = named(emulation, byte, REX_B);
        return operands;
    }
    const bool has_index = (byte & 7) == HAS_INDEX;
    const unsigned base = has_index ? *emulation->next++ : byte;
    const unsigned long long *index = named(emulation, base >> 3, REX_X);
    if (has_index && index != &emulation->registers->raw.rsp)
        operands.address = *index << (base >> 6);
    const bool lacks_base = mode == 0 && (base & 7) == NO_BASE;
    operands.address += !lacks_base ? *named(emulation, base, REX_B)
                        : has_index ? 0
                                    : emulation->end;
    if (mode != 0 || lacks_base)
        operands.address += take_constant(emulation, mode == 1);
    return operands;
}

static uint64_t narrowed(const struct emulation *emulation, uint64_t value)
{
    return emulation->rex & REX_W ? value : (uint32_t)value;
}

/* Twice, since a copy by the kernel is not atomic as the processor's load is. */
static bool read_second(const struct emulation *emulation, const struct operands *operands,
                        uint64_t *out)
{
    const size_t size = emulation->rex & REX_W ? WORD_BYTES : sizeof(uint32_t);
    uint64_t values[2] = {0};
    const struct iovec here[] = {{&values[0], size}, {&values[1], size}};
    const struct iovec there[] = {{(void *)operands->address, size},
                                  {(void *)operands->address, size}};
    if (!operands->second &&
        process_vm_readv(emulation->tid, here, 2, there, 2, 0) != (ssize_t)(2 * size))
        return false;
    *out = operands->second ? narrowed(emulation, *operands->second) : values[0];
    return values[0] == values[1];
}

static uint64_t calculate(const struct emulation *emulation, enum operation operation, uint64_t a,
                          uint64_t b)
{
    const bool subtracts = operation == SUBTRACT || operation == COMPARE;
    const uint64_t sign = UINT64_C(1) << (emulation->rex & REX_W ? 63 : 31);
    const uint64_t result = narrowed(emulation, subtracts          ? a - b
                                                : operation == ADD ? a + b
                                                : operation == XOR ? a ^ b
                                                                   : a & b);
    uint64_t flags = (result ? 0 : ZERO_FLAG) | (result & sign ? SIGN_FLAG : 0) |
                     (__builtin_parity((uint8_t)result) ? 0 : PARITY_FLAG);
    if (subtracts || operation == ADD)
        flags |= ((a ^ b ^ result) & HALF_CARRY_FLAG) |
                 ((subtracts ? a < b : result < a) ? CARRY_FLAG : 0) |
                 ((subtracts ? a ^ b : ~(a ^ b)) & (a ^ result) & sign ? OVERFLOW_FLAG : 0);
    emulation->registers->raw.eflags =
        (emulation->registers->raw.eflags & ~(uint64_t)ARITHMETIC_FLAGS) | flags;
    return result;
}

/* Writes to memory are left to the processor, which does them atomically. */
static bool do_arithmetic(struct emulation *emulation, unsigned opcode)
{
    const struct operands operands = take_operands(emulation);
    const bool has_constant = opcode == WITH_INT8 || opcode == WITH_INT32;
    const enum operation operation = opcode == TEST ? TEST_BITS
                                     : has_constant ? operands.number
                                                    : opcode >> 3;
    const bool into_first = opcode < PUSH && opcode & 2;
    const bool keeps_result = operation != COMPARE && operation != TEST_BITS;
    unsigned long long *target = into_first ? operands.first : operands.second;
    uint64_t second = 0;
    if ((operation != ADD && operation < AND) || (keeps_result && !target) ||
        !read_second(emulation, &operands, &second))
        return false;
    const uint64_t other = narrowed(
        emulation, has_constant ? take_constant(emulation, opcode == WITH_INT8) : *operands.first);
    const uint64_t result =
        calculate(emulation, operation, into_first ? other : second, into_first ? second : other);
    if (keeps_result)
        *target = result;
    return true;
}

static bool do_move(struct emulation *emulation, unsigned opcode)
{
    const struct operands operands = take_operands(emulation);
    uint64_t value = opcode == STORE ? *operands.first : operands.address;
    if (opcode == LOAD ? !read_second(emulation, &operands, &value)
                       : (opcode == STORE) == !operands.second)
        return false;
    *(opcode == STORE ? operands.second : operands.first) = narrowed(emulation, value);
    return true;
}

static bool do_plain(struct emulation *emulation)
{
    static const uint8_t end_branch[] = {0xf3, 0x0f, 0x1e, 0xfa};
    if (*emulation->next == NOP || memcmp(emulation->next, end_branch, sizeof end_branch) == 0)
        return true;
    emulation->rex = (*emulation->next & 0xf0) == 0x40 ? *emulation->next++ : 0;
    const unsigned opcode = *emulation->next++;
    if ((opcode & ~7U) == PUSH)
        return push(emulation->tid, emulation->registers, *named(emulation, opcode, REX_B));
    if ((opcode & ~7U) == CONSTANT && !(emulation->rex & REX_W)) {
        *named(emulation, opcode, REX_B) = (uint32_t)take_constant(emulation, false);
        return true;
    }
    if (opcode == STORE || opcode == LOAD || opcode == ADDRESS)
        return do_move(emulation, opcode);
    const bool is_arithmetic = opcode < 0x40 && (opcode & 5) == 1;
    return (is_arithmetic || opcode == TEST || opcode == WITH_INT8 || opcode == WITH_INT32) &&
           do_arithmetic(emulation, opcode);
}

bool instruction_emulate(const struct instruction *instruction, pid_t tid,
                         struct registers *registers)
{
    const uint8_t first = instruction->bytes[0];
    struct emulation emulation = {tid, registers, instruction->bytes,
                                  registers->raw.rip + instruction->length, 0};
    if (first == RETURN)
        return function_return(tid, registers);
    if (first == JUMP || first == SHORT_JUMP) {
        registers->raw.rip += (uint64_t)instruction->jump_distance;
        return true;
    }
    if (!do_plain(&emulation))
        return false;
    registers->raw.rip = emulation.end;
    return true;
}
