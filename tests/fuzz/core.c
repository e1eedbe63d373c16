/* Core files: their notes and segments, and then unwinding through the memory that they hold. */
#include "harness/finding/describe.h"
#include "inject/base/file.h"
#include "inject/core/contents.h"
#include "inject/core/read.h"
#include "tests/fuzz/fuzzer.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/param.h>
#include <sys/procfs.h>

enum { PAGE = 4096, PROGRAM_AT = 0x400000, VDSO_AT = 0x700000, STACK_AT = 0x7f0000 };
enum { STACK_WORDS = PAGE / sizeof(uint64_t) };

static void add_note(struct text *notes, uint32_t type, const void *bytes, size_t size)
{
    const Elf64_Nhdr header = {sizeof "CORE", (uint32_t)size, type};
    text_add_bytes(notes, (const char *)&header, sizeof header);
    text_add_bytes(notes, "CORE\0\0\0", 8);
    text_add_bytes(notes, bytes, size);
    text_add_bytes(notes, "\0\0\0", -size % 4);
}

static Elf64_Phdr code_segment(const char *image)
{
    Elf64_Ehdr header;
    Elf64_Phdr segment = {0};
    memcpy(&header, image, sizeof header);
    for (size_t i = 0; i < header.e_phnum && !(segment.p_flags & PF_X); i++)
        memcpy(&segment, image + header.e_phoff + i * sizeof segment, sizeof segment);
    return segment;
}

static void add_notes(struct text *notes, uint64_t ip, size_t program_size)
{
    const struct registers registers = {.raw = {.rip = ip, .rsp = STACK_AT, .rbp = STACK_AT + 16}};
    struct elf_prstatus status = {.pr_cursig = SIGSEGV};
    memcpy(status.pr_reg, &registers.raw, sizeof status.pr_reg);
    add_note(notes, NT_PRSTATUS, &status, sizeof status);
    const uint64_t vector[] = {AT_ENTRY, PROGRAM_AT, AT_SYSINFO_EHDR, VDSO_AT, AT_NULL, 0};
    add_note(notes, NT_AUXV, vector, sizeof vector);
    const struct {
        uint64_t count, page, places[2][3];
        char paths[sizeof "app\0app"];
    } files = {
        2,
        PAGE,
        {{PROGRAM_AT, PROGRAM_AT + PAGE, 0}, {PROGRAM_AT + PAGE, PROGRAM_AT + program_size, 1}},
        "app\0app"};
    add_note(notes, NT_FILE, &files, sizeof files);
}

/* A crash in this machine's vDSO, if it has one, under calls from a small library. */
static void build_seed(struct text *out)
{
    AUTO(text) struct text program = {0};
    struct error err;
    REQUIRE(file_read(SMALL_LIBRARY, SIZE_MAX, &program, &err) == 0, "%s", err.message);
    const Elf64_Phdr code = code_segment(program.bytes);
    uint64_t stack[STACK_WORDS];
    for (size_t i = 0; i < STACK_WORDS; i++)
        stack[i] = PROGRAM_AT + code.p_offset + code.p_filesz * (i + 1) / (STACK_WORDS + 1);
    const char *vdso = (const char *)getauxval(AT_SYSINFO_EHDR);
    const Elf64_Ehdr *vdso_header = (const Elf64_Ehdr *)vdso;
    const size_t vdso_size =
        vdso ? vdso_header->e_shoff + vdso_header->e_shnum * sizeof(Elf64_Shdr) : 0;
    AUTO(text) struct text notes = {0};
    add_notes(&notes, vdso ? VDSO_AT + code_segment(vdso).p_filesz * 3 / 4 : stack[0],
              program.length);

    const char *const contents[] = {notes.bytes, (const char *)stack, program.bytes, vdso};
    Elf64_Phdr segments[] = {
        {PT_NOTE, .p_filesz = notes.length},
        {PT_LOAD, PF_R | PF_W, .p_vaddr = STACK_AT, .p_filesz = sizeof stack, .p_memsz = PAGE},
        {PT_LOAD, PF_R, .p_vaddr = PROGRAM_AT, .p_filesz = PAGE, .p_memsz = PAGE},
        {PT_LOAD, PF_R | PF_X, .p_vaddr = VDSO_AT, .p_filesz = vdso_size, .p_memsz = vdso_size},
    };
    const Elf64_Ehdr header = {
        {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB, EV_CURRENT},
        ET_CORE,
        ELF_MACHINE,
        EV_CURRENT,
        .e_phoff = sizeof header,
        .e_phentsize = sizeof *segments,
        .e_phnum = COUNT_OF(segments)};
    for (size_t i = 0, at = sizeof header + sizeof segments; i < COUNT_OF(segments); i++) {
        segments[i].p_offset = at;
        at += segments[i].p_filesz;
    }
    text_add_bytes(out, (const char *)&header, sizeof header);
    text_add_bytes(out, (const char *)segments, sizeof segments);
    for (size_t i = 0; i < COUNT_OF(segments); i++)
        text_add_bytes(out, contents[i], segments[i].p_filesz);
}

/* From the heap, where AddressSanitizer knows the end of the bytes; core_read maps its file. */
static int parse_notes(const struct text *input, struct error *err)
{
    AUTO(free) char *bytes = memcpy(xmalloc(input->length), input->bytes, input->length);
    AUTO(core_contents) struct core_contents core = {0};
    const int r = core_parse(bytes, input->length, &core, err);
    if (r < 0)
        return r;
    char page[PAGE];
    for (size_t i = 0; i < core.loads.count; i++) {
        const Elf64_Phdr *load = &core.loads.items[i];
        core_copy(&core, load->p_vaddr + load->p_filesz - 1, page, sizeof page);
    }
    for (size_t i = 0; i < core.files.count; i++) {
        free(core_build_id(&core, core.files.items[i].start));
        if (strchr(core.files.items[i].path, '/'))
            return error_set(err, -EPERM, "the fuzzer opens no file outside its folder");
    }
    return 0;
}

static int parse(const struct text *input, struct error *err)
{
    int r = parse_notes(input, err);
    if (r < 0)
        return r;
    struct unwinder *unwinder = unwinder_new();
    struct core_crash crash;
    r = core_read(as_file(input->bytes, input->length), SMALL_LIBRARY, unwinder, &crash, err);
    if (r == 0) {
        AUTO(named_stack) named_stack named = named_stack_of(crash.stack, NULL);
        AUTO(json) json_t *stack = named_stack_to_json(&named);
        REQUIRE(crash.program && json_is_array(stack), "a crash without a program or a stack");
    }
    unwinder_free(unwinder);
    return r;
}

const struct fuzzer core_fuzzer = {"core", parse, build_seed};
