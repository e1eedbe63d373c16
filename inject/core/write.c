#include "inject/core/write.h"

#include "inject/arch/instruction.h"
#include "inject/base/file.h"
#include "inject/core/regions.h"
#include "inject/process/remote.h"

#include <sys/mman.h>
#include <sys/param.h>
#include <sys/procfs.h>

enum {
    MOST_THREADS = 256,              /* each has to be stopped, and adds notes and a stack */
    ROOM_FOR_FILE_NAMES = 128 << 10, /* of the limit, as that note is made after the plan */
};

static void add_padded(struct text *notes, const void *bytes, size_t size)
{
    text_add_bytes(notes, bytes, size);
    text_add_bytes(notes, "\0\0\0", -size % 4);
}

static void add_note(struct text *notes, uint32_t type, const void *bytes, size_t size)
{
    static const char owner[] = "CORE";
    const Elf64_Nhdr header = {sizeof owner, (uint32_t)size, type};
    add_padded(notes, &header, sizeof header);
    add_padded(notes, owner, sizeof owner);
    add_padded(notes, bytes, size);
}

static void add_thread(struct text *notes, const struct thread *thread, const siginfo_t *signal)
{
    struct elf_prstatus status = {.pr_info.si_signo = signal->si_signo,
                                  .pr_cursig = (short)signal->si_signo,
                                  .pr_pid = thread->tid,
                                  .pr_ppid = thread->process->parent};
    memcpy(status.pr_reg, &thread->registers, sizeof status.pr_reg);
    struct float_registers floats;
    status.pr_fpvalid = float_registers_read(thread->tid, &floats);
    add_note(notes, NT_PRSTATUS, &status, sizeof status);
    if (status.pr_fpvalid)
        add_note(notes, NT_FPREGSET, &floats, sizeof floats);
}

static void add_process(struct text *notes, struct thread *thread, const siginfo_t *signal)
{
    struct elf_prpsinfo info = {
        .pr_sname = 'R', .pr_pid = thread->process->pid, .pr_uid = getuid()};
    const char *program = process_program(thread->process);
    memcpy(info.pr_fname, program, MIN(strlen(program), sizeof info.pr_fname - 1));
    AUTO(text) struct text words = {0};
    AUTO(text) struct text vector = {0};
    file_read(procfs_path(thread->tid, "cmdline").text, 1 << 20, &words, NULL);
    for (size_t i = 0; i + 1 < MIN(words.length, sizeof info.pr_psargs); i++)
        info.pr_psargs[i] = words.bytes[i] ?: ' ';
    add_note(notes, NT_PRPSINFO, &info, sizeof info);
    add_note(notes, NT_SIGINFO, signal, sizeof *signal);
    if (file_read(procfs_path(thread->tid, "auxv").text, PAGE_BYTES, &vector, NULL) == 0)
        add_note(notes, NT_AUXV, vector.bytes, vector.length);
}

static void add_files(struct text *notes, const struct memory_plan *plan)
{
    AUTO(text) struct text note = {0};
    const uint64_t head[] = {plan->files.count, PAGE_BYTES};
    text_add_bytes(&note, (const char *)head, sizeof head);
    for (EACH_ITEM(file, plan->files)) {
        const uint64_t place[] = {file->start, file->end, file->file_offset / PAGE_BYTES};
        text_add_bytes(&note, (const char *)place, sizeof place);
    }
    for (EACH_ITEM(file, plan->files))
        text_add_bytes(&note, file->path, strlen(file->path) + 1);
    add_note(notes, NT_FILE, note.bytes, note.length);
}

static bool write_at(int fd, uint64_t offset, const void *bytes, size_t length)
{
    return lseek(fd, (off_t)offset, SEEK_SET) >= 0 && fd_write_all(fd, bytes, length) == 0;
}

static bool write_memory(int fd, pid_t tid, const Elf64_Phdr *segment)
{
    static char block[64 << 10];
    for (uint64_t done = 0; done < segment->p_filesz;) {
        const size_t got = remote_read(tid, segment->p_vaddr + done, block,
                                       MIN(sizeof block, segment->p_filesz - done));
        if (got > 0 && !write_at(fd, segment->p_offset + done, block, got))
            return false;
        done += got ?: PAGE_BYTES;
    }
    return true;
}

static bool write_file(int fd, pid_t tid, const struct memory_plan *plan, const struct text *notes)
{
    const size_t count = plan->regions.count + 1;
    const Elf64_Ehdr header = {
        .e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELF_ORDER, EV_CURRENT},
        .e_type = ET_CORE,
        .e_machine = ELF_MACHINE,
        .e_version = EV_CURRENT,
        .e_phoff = sizeof header,
        .e_ehsize = sizeof header,
        .e_phentsize = sizeof(Elf64_Phdr),
        .e_phnum = (uint16_t)count,
    };
    AUTO(free) Elf64_Phdr *segments = xcalloc(count, sizeof *segments);
    segments[0] = (Elf64_Phdr){.p_type = PT_NOTE,
                               .p_offset = sizeof header + count * sizeof *segments,
                               .p_filesz = notes->length,
                               .p_align = 4};
    uint64_t end = roundup(segments[0].p_offset + notes->length, (uint64_t)PAGE_BYTES);
    bool written = true;
    for (size_t i = 1; i < count; i++) {
        const struct region *region = &plan->regions.items[i - 1];
        segments[i] = (Elf64_Phdr){PT_LOAD,
                                   region->flags,
                                   end,
                                   region->start,
                                   .p_filesz = region->stored,
                                   .p_memsz = region->end - region->start,
                                   .p_align = PAGE_BYTES};
        written = written && write_memory(fd, tid, &segments[i]);
        end += region->stored;
    }
    return written && write_at(fd, 0, &header, sizeof header) &&
           write_at(fd, header.e_phoff, segments, count * sizeof *segments) &&
           write_at(fd, segments[0].p_offset, notes->bytes, notes->length) &&
           ftruncate(fd, (off_t)end) == 0;
}

struct core_dump core_write(struct tracer *tracer, struct thread *thread, const siginfo_t *signal,
                            uint64_t limit)
{
    AUTO(text) struct text notes = {0};
    uint64_t stack_pointers[MOST_THREADS] = {registers_sp(&thread->registers)};
    size_t threads = 1;
    add_thread(&notes, thread, signal);
    add_process(&notes, thread, signal);
    for (EACH_THREAD(other, tracer)) {
        if (threads == MOST_THREADS || other == thread || other->process != thread->process ||
            !tracer_freeze(other))
            continue;
        stack_pointers[threads++] = registers_sp(&other->registers);
        add_thread(&notes, other, signal);
    }
    AUTO(memory_plan) struct memory_plan plan = {0};
    const uint64_t reserved = MIN(notes.length + ROOM_FOR_FILE_NAMES, limit);
    memory_plan_make(&plan, thread->tid, stack_pointers, threads, limit - reserved);
    add_files(&notes, &plan);

    struct core_dump dump = {memfd_create("core", MFD_CLOEXEC), .is_partial = plan.is_partial};
    if (dump.fd < 0 || plan.regions.count == 0 || !write_file(dump.fd, thread->tid, &plan, &notes))
        core_dump_close(&dump);
    return dump;
}
