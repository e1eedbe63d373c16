#include "inject/function/breakpoints.h"

#include "inject/function/remote_step.h"
#include "inject/process/remote.h"

#include <sys/param.h>
#include <sys/ptrace.h>

enum { WORD = sizeof(uint64_t) };

struct breakpoint *breakpoints_find(const struct breakpoints *table, struct breakpoint_key key)
{
    struct breakpoint *breakpoint = NULL;
    HASH_FIND(hh, table->all, &key, sizeof key, breakpoint);
    return breakpoint;
}

/*
 * Where a copy of an instruction can run, near enough for its operands: the unused end of the
 * code's last page, or else code that runs only at the start. 0 if there is no such place.
 */
static uint64_t scratch_offset(struct breakpoint_key key)
{
    const struct image *image = &key.module->image;
    for (size_t i = 0; i < image->segment_count; i++) {
        const Elf64_Phdr *segment = &image->segments[i];
        const uint64_t end = segment->p_vaddr + segment->p_memsz;
        const uint64_t last = roundup(end, PAGE_SIZE) - INSTRUCTION_ROOM;
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_X && last >= end)
            return last;
    }
    GElf_Shdr init;
    if (image_section(image, ".init", &init) && init.sh_size >= INSTRUCTION_ROOM)
        return init.sh_addr;
    return elf64_getehdr(image->elf)->e_entry;
}

struct breakpoint *breakpoints_add(struct breakpoints *table, struct breakpoint_key key,
                                   struct breakpoint_role role)
{
    struct breakpoint *breakpoint = breakpoints_find(table, key);
    if (!breakpoint) {
        size_t available = 0;
        const char *code = key.module ? image_at(&key.module->image, key.offset, &available) : NULL;
        struct instruction original;
        if (!code || !instruction_decode(code, available, &original) || original.enters_kernel ||
            !scratch_offset(key))
            return NULL;
        breakpoint = xmalloc(sizeof *breakpoint);
        *breakpoint = (struct breakpoint){.key = key, .original = original};
        HASH_ADD(hh, table->all, key, sizeof key, breakpoint);
    }
    for (EACH_ITEM(known, breakpoint->roles))
        if (known->purpose == role.purpose && known->function == role.function)
            return breakpoint;
    ARRAY_PUSH(breakpoint->roles, role);
    return breakpoint;
}

static void breakpoint_free(struct breakpoint *breakpoint)
{
    free(breakpoint->roles.items);
    free(breakpoint);
}

void breakpoints_release(struct breakpoints *table)
{
    HASH_RELEASE(table->all, breakpoint_free);
}

bool breakpoint_has(const struct breakpoint *breakpoint, enum breakpoint_purpose purpose)
{
    for (EACH_ITEM(known, breakpoint->roles))
        if (known->purpose == purpose)
            return true;
    return false;
}

struct breakpoint_key breakpoint_key_at(const struct thread *thread, uint64_t address)
{
    struct frame frame = {0};
    address_space_locate(thread->process->space, thread->tid, address, &frame);
    return (struct breakpoint_key){frame.module, frame.offset};
}

static bool replace_byte(pid_t tid, uint64_t address, uint8_t from, uint8_t to)
{
    union {
        uint64_t whole;
        uint8_t bytes[WORD];
    } word;
    const uint64_t within = address % WORD;
    if (remote_read(tid, address - within, &word, WORD) != WORD || word.bytes[within] != from)
        return false;
    word.bytes[within] = to;
    return remote_write_word(tid, address - within, word.whole);
}

bool breakpoint_plant(const struct breakpoint *breakpoint, const struct thread *thread,
                      uint64_t address)
{
    return replace_byte(thread->tid, address, breakpoint->original.bytes[0], BREAKPOINT_BYTE);
}

bool breakpoint_lift(const struct breakpoint *breakpoint, const struct thread *thread,
                     uint64_t address)
{
    return replace_byte(thread->tid, address, BREAKPOINT_BYTE, breakpoint->original.bytes[0]);
}

union scratch {
    uint64_t words[INSTRUCTION_ROOM / WORD];
    uint8_t bytes[INSTRUCTION_ROOM];
};

static bool write_scratch(pid_t tid, uint64_t address, const union scratch *scratch, size_t length)
{
    bool written = true;
    for (size_t i = 0; i < howmany(length, WORD); i++)
        written &= remote_write_word(tid, address + i * WORD, scratch->words[i]);
    return written;
}

/* A trap behind the copy is much cheaper than a single step, above all in a virtual machine. */
static enum remote_end run_copy(struct remote_step *remote, const struct instruction *original)
{
    if (original->is_direct_jump || original->is_call || original->leaves_absolutely)
        return remote_step_run(remote, REMOTE_SINGLE_STEP);
    struct registers *registers = &remote->thread->registers;
    const enum remote_end end = remote_step_run(remote, REMOTE_INSTRUCTION);
    const uint64_t trap = end == REMOTE_TRAPPED ? breakpoint_behind(&remote->signal, registers) : 0;
    if (trap)
        registers_set_ip(registers, trap);
    return end;
}

static enum remote_end step_copy(struct remote_step *remote, const struct breakpoint *breakpoint)
{
    struct thread *thread = remote->thread;
    struct registers *registers = &thread->registers;
    const struct instruction *original = &breakpoint->original;
    const uint64_t from = registers_ip(registers);
    const uint64_t to = from - breakpoint->key.offset + scratch_offset(breakpoint->key);
    union scratch saved, copy;
    if (!instruction_move(original, from, to, copy.bytes) ||
        remote_read(thread->tid, to, &saved, sizeof saved) != sizeof saved)
        return REMOTE_GIVEN_UP;
    const size_t length = original->length + 1U;
    copy.bytes[original->length] = BREAKPOINT_BYTE;
    if (!write_scratch(thread->tid, to, &copy, length))
        return REMOTE_GIVEN_UP;

    registers_set_ip(registers, to);
    const enum remote_end end = run_copy(remote, original);
    if (!thread->unreported)
        write_scratch(thread->tid, to, &saved, length);
    if (end == REMOTE_TRAPPED)
        instruction_move_back(original, from, to, thread->tid, registers);
    else
        registers_set_ip(registers, from);
    if (end == REMOTE_FAULTED && remote->signal.si_addr == (void *)to) {
        remote->signal.si_addr = (void *)from;
        ptrace(PTRACE_SETSIGINFO, thread->tid, NULL, &remote->signal);
    }
    return end;
}

bool breakpoint_pass(const struct breakpoints *table, const struct breakpoint *breakpoint,
                     struct thread *thread, siginfo_t *fault)
{
    if (instruction_emulate(&breakpoint->original, thread->tid, &thread->registers)) {
        registers_write(thread->tid, &thread->registers);
        return true;
    }
    AUTO(remote_step) struct remote_step remote = remote_step_begin(table->tracer, thread);
    const enum remote_end end = step_copy(&remote, breakpoint);
    /* If it lives, the thread would otherwise trap here for ever. */
    if (end == REMOTE_GIVEN_UP && !thread->unreported)
        breakpoint_lift(breakpoint, thread, registers_ip(&thread->registers));
    if (end == REMOTE_FAULTED)
        *fault = remote.signal;
    return end != REMOTE_FAULTED;
}

static bool run_to_return(const struct breakpoints *table, struct remote_step *remote,
                          uint64_t trap, uint64_t final_sp)
{
    struct thread *thread = remote->thread;
    while (remote_step_run(remote, REMOTE_CALL) == REMOTE_TRAPPED) {
        const uint64_t address = breakpoint_behind(&remote->signal, &thread->registers);
        if (address == trap && registers_sp(&thread->registers) == final_sp)
            return true;
        const struct breakpoint *other =
            breakpoints_find(table, breakpoint_key_at(thread, address));
        registers_set_ip(&thread->registers, address);
        if (!other || step_copy(remote, other) != REMOTE_TRAPPED)
            return false;
    }
    return false;
}

bool breakpoints_call(const struct breakpoints *table, struct thread *thread, uint64_t function,
                      uint64_t argument, uint64_t trap, uint64_t *result)
{
    const struct registers saved = thread->registers;
    struct float_registers floats;
    if (!float_registers_read(thread->tid, &floats))
        return false;
    AUTO(remote_step) struct remote_step remote = remote_step_begin(table->tracer, thread);
    const uint64_t final_sp =
        function_begin_call(thread->tid, &thread->registers, function, argument, trap);
    const bool returned = final_sp && run_to_return(table, &remote, trap, final_sp);
    *result = (uint64_t)registers_result(&thread->registers);
    thread->registers = saved;
    if (!thread->unreported)
        float_registers_write(thread->tid, &floats);
    return returned;
}
