#include "inject/arch/instruction.h"

#include "inject/base/memory.h"
#include "inject/process/remote.h"

#include <Zydis/Decoder.h>
#include <Zydis/Zydis.h>
#include <dlfcn.h>
#include <errno.h>
#include <string.h>
#include <sys/ptrace.h>

enum { STACK_ALIGNMENT = 16, DIRECTION_FLAG = 0x400 };

static ZydisDecoder decoder;
static __typeof__(ZydisDecoderDecodeInstruction) *decode;

/* Linked in, its mappings would be copied for the runner of every case. */
int instruction_decoder_load(struct error *err)
{
    if (decode)
        return 0;
    AUTO(free)
    char *name = xformat("libZydis.so.%d.%d", ZYDIS_VERSION_MAJOR(ZYDIS_VERSION),
                         ZYDIS_VERSION_MINOR(ZYDIS_VERSION));
    void *library = dlopen(name, RTLD_NOW | RTLD_LOCAL);
    __typeof__(ZydisDecoderInit) *init = library ? dlsym(library, "ZydisDecoderInit") : NULL;
    if (init && ZYAN_SUCCESS(init(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64)))
        decode = dlsym(library, "ZydisDecoderDecodeInstruction");
    if (!decode)
        return error_set(err, -ELIBACC,
                         "cannot load %s, which breakpoints need\n  install the Zydis library",
                         name);
    return 0;
}

bool instruction_decode(const char *code, size_t available, struct instruction *out)
{
    ZydisDecodedInstruction decoded;
    if (!ZYAN_SUCCESS(decode(&decoder, NULL, code, available, &decoded)))
        return false;
    const ZydisInstructionCategory category = decoded.meta.category;
    const bool is_direct = decoded.raw.imm[0].is_relative;
    const bool is_call = category == ZYDIS_CATEGORY_CALL;
    const bool is_jump = category == ZYDIS_CATEGORY_UNCOND_BR || category == ZYDIS_CATEGORY_COND_BR;
    *out = (struct instruction){
        .length = decoded.length,
        .displacement_at = decoded.attributes & ZYDIS_ATTRIB_IS_RELATIVE && !is_direct
                               ? decoded.raw.disp.offset
                               : 0,
        .is_call = is_call,
        .leaves_absolutely = category == ZYDIS_CATEGORY_RET || ((is_call || is_jump) && !is_direct),
        .enters_kernel = category == ZYDIS_CATEGORY_SYSCALL || category == ZYDIS_CATEGORY_INTERRUPT,
        .is_direct_jump = is_jump && is_direct,
        .jump_distance = is_direct ? decoded.length + decoded.raw.imm[0].value.s : 0,
    };
    memcpy(out->bytes, code, decoded.length);
    return true;
}

static int32_t read_int32(const uint8_t *bytes)
{
    int32_t value = 0;
    memcpy(&value, bytes, sizeof value);
    return value;
}

bool instruction_move(const struct instruction *instruction, uint64_t from, uint64_t to,
                      uint8_t copy[INSTRUCTION_ROOM])
{
    memcpy(copy, instruction->bytes, INSTRUCTION_ROOM);
    if (!instruction->displacement_at)
        return true;
    const int64_t wide = read_int32(copy + instruction->displacement_at) + (int64_t)(from - to);
    const int32_t narrow = (int32_t)wide;
    memcpy(copy + instruction->displacement_at, &narrow, sizeof narrow);
    return narrow == wide;
}

void instruction_move_back(const struct instruction *instruction, uint64_t from, uint64_t to,
                           pid_t tid, struct registers *registers)
{
    if (!instruction->leaves_absolutely)
        registers->raw.rip += from - to;
    if (instruction->is_call)
        remote_write_word(tid, registers->raw.rsp, from + instruction->length);
}

uint64_t breakpoint_behind(const siginfo_t *signal, const struct registers *registers)
{
    return signal->si_signo == SIGTRAP && signal->si_code == SI_KERNEL ? registers->raw.rip - 1 : 0;
}

void registers_set_ip(struct registers *registers, uint64_t ip)
{
    registers->raw.rip = ip;
}

uint64_t registers_thread_pointer(const struct registers *registers)
{
    return registers->raw.fs_base;
}

uint64_t function_argument(const struct registers *registers, int index)
{
    return index == 3 ? registers->raw.rcx : registers_arg(registers, index);
}

bool function_return(pid_t tid, struct registers *registers)
{
    uint64_t caller = 0;
    if (remote_read(tid, registers->raw.rsp, &caller, WORD_BYTES) != WORD_BYTES)
        return false;
    registers->raw.rip = caller;
    registers->raw.rsp += WORD_BYTES;
    return true;
}

uint64_t function_make_frame(pid_t tid, const struct registers *registers)
{
    const uint64_t frame = registers->raw.rsp - WORD_BYTES;
    return remote_write_word(tid, frame, registers->raw.rbp) ? frame : 0;
}

uint64_t function_begin_call(pid_t tid, struct registers *registers, uint64_t function,
                             uint64_t argument, uint64_t return_to)
{
    struct user_regs_struct *raw = &registers->raw;
    const uint64_t after = (raw->rsp - RED_ZONE_BYTES) / STACK_ALIGNMENT * STACK_ALIGNMENT;
    raw->rsp = after - WORD_BYTES;
    raw->rip = function;
    raw->rdi = argument;
    raw->orig_rax = UINT64_MAX; /* or the kernel might take it for a syscall to restart */
    raw->eflags &= ~(uint64_t)DIRECTION_FLAG;
    return remote_write_word(tid, raw->rsp, return_to) ? after : 0;
}

bool float_registers_read(pid_t tid, struct float_registers *out)
{
    return ptrace(PTRACE_GETFPREGS, tid, NULL, &out->raw) == 0;
}

void float_registers_write(pid_t tid, const struct float_registers *registers)
{
    ptrace(PTRACE_SETFPREGS, tid, NULL, &registers->raw);
}

int64_t program_tls_offset(uint64_t address, uint64_t size, uint64_t alignment)
{
    const uint64_t padding = alignment > 1 ? -(address + size) & (alignment - 1) : 0;
    return -(int64_t)(size + padding);
}
