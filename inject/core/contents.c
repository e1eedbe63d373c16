#include "inject/core/contents.h"

#include "inject/stack/image.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>
#include <sys/procfs.h>

enum { MOST_SEGMENTS = 1 << 20 }; /* far more than a process may have mappings */

static uint64_t word_at(const char *bytes, size_t index)
{
    uint64_t word = 0;
    memcpy(&word, bytes + index * sizeof word, sizeof word);
    return word;
}

/* A count, a page size, three words for each mapping, and then their paths. */
static void read_files(struct core_contents *core, const char *note, size_t size)
{
    const size_t words = size / sizeof(uint64_t);
    const uint64_t count = words >= 2 ? word_at(note, 0) : 0;
    if (count == 0 || count > (words - 2) / 3)
        return;
    const char *path = note + (2 + 3 * count) * sizeof(uint64_t);
    for (size_t i = 0; i < count && memchr(path, '\0', (size_t)(note + size - path)); i++) {
        const struct maps_line file = {word_at(note, 2 + 3 * i), word_at(note, 3 + 3 * i),
                                       word_at(note, 4 + 3 * i) * word_at(note, 1), .path = path};
        if (file.start < file.end)
            ARRAY_PUSH(core->files, file);
        path += strlen(path) + 1;
    }
}

static void read_note(struct core_contents *core, uint32_t type, const char *note, size_t size)
{
    struct elf_prstatus status;
    if (type == NT_PRSTATUS && !core->has_thread && size >= sizeof status) {
        memcpy(&status, note, sizeof status);
        memcpy(&core->registers, status.pr_reg, sizeof core->registers);
        core->signal = status.pr_cursig;
        core->has_thread = true;
    }
    if (type == NT_FILE && core->files.count == 0)
        read_files(core, note, size);
    for (size_t i = 0; type == NT_AUXV && i + 1 < size / sizeof(uint64_t); i += 2) {
        if (word_at(note, i) == AT_ENTRY)
            core->entry = word_at(note, i + 1);
        if (word_at(note, i) == AT_SYSINFO_EHDR)
            core->vdso = word_at(note, i + 1);
    }
}

static void read_notes(struct core_contents *core, const GElf_Phdr *segment)
{
    Elf_Data *data =
        elf_getdata_rawchunk(core->elf, (int64_t)segment->p_offset, segment->p_filesz, ELF_T_NHDR);
    GElf_Nhdr header;
    size_t name = 0;
    size_t content = 0;
    for (size_t at = 0; data && (at = gelf_getnote(data, at, &header, &name, &content)) > 0;) {
        const char *bytes = data->d_buf;
        if (header.n_namesz == sizeof "CORE" && memcmp(bytes + name, "CORE", sizeof "CORE") == 0)
            read_note(core, header.n_type, bytes + content, header.n_descsz);
    }
}

static int truncated(size_t size, uint64_t wanted, struct error *err)
{
    return error_set(err, -EINVAL,
                     "the core is truncated: it has %zu of at least %" PRIu64 " bytes\n"
                     "  get a whole one: look at ulimit -c, the free space, and how it was copied",
                     size, wanted);
}

static int check_header(const char *bytes, size_t size, struct error *err)
{
    Elf64_Ehdr header = {0};
    if (size > 0 && memcmp(bytes, ELFMAG, MIN(size, (size_t)SELFMAG)) != 0)
        return error_set(err, -EINVAL,
                         "it is no core file\n  unpack a compressed one first, as coredumpctl dump "
                         "does; a text goes after --backtrace");
    if (size < sizeof header)
        return truncated(size, sizeof header, err);
    memcpy(&header, bytes, sizeof header);
    if (header.e_type != ET_CORE)
        return error_set(err, -EINVAL, "it is a program or a library, not a core file");
    if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != ELF_MACHINE)
        return error_set(err, -EINVAL,
                         "it is the core of a 32-bit program, or of another architecture");
    const uint64_t table = (uint64_t)header.e_phnum * sizeof(Elf64_Phdr);
    return header.e_phoff > size || table > size - header.e_phoff
               ? truncated(size, header.e_phoff + table, err)
               : 0;
}

int core_parse(char *bytes, size_t size, struct core_contents *out, struct error *err)
{
    const int r = check_header(bytes, size, err);
    if (r < 0)
        return r;
    elf_version(EV_CURRENT);
    out->bytes = bytes;
    out->elf = elf_memory(bytes, size);
    size_t count = 0;
    if (!out->elf || elf_getphdrnum(out->elf, &count) != 0 || count > MOST_SEGMENTS)
        return error_set(err, -EINVAL, "the core is damaged: its segments cannot be read");
    uint64_t needed = 0;
    GElf_Phdr segment;
    for (size_t i = 0; i < count && gelf_getphdr(out->elf, (int)i, &segment); i++) {
        if (segment.p_filesz > 0 &&
            (segment.p_offset > size || segment.p_filesz > size - segment.p_offset))
            needed = MAX(MAX(needed, size + 1), segment.p_offset + segment.p_filesz);
        else if (segment.p_type == PT_LOAD)
            ARRAY_PUSH(out->loads, segment);
        else if (segment.p_type == PT_NOTE)
            read_notes(out, &segment);
    }
    if (needed)
        return truncated(size, needed, err);
    if (!out->has_thread || out->files.count == 0)
        return error_set(err, -EINVAL, "the core is damaged: it lists no %s",
                         out->has_thread ? "mapped file" : "thread");
    return 0;
}

void auto_core_contents(struct core_contents *core)
{
    elf_end(core->elf);
    free(core->loads.items);
    free(core->files.items);
    *core = (struct core_contents){0};
}

const Elf64_Phdr *core_segment(const struct core_contents *core, uint64_t address)
{
    for (EACH_ITEM(load, core->loads))
        if (address - load->p_vaddr < load->p_memsz)
            return load;
    return NULL;
}

size_t core_copy(const struct core_contents *core, uint64_t address, void *buffer, size_t length)
{
    const Elf64_Phdr *segment = core_segment(core, address);
    if (!segment || address - segment->p_vaddr >= segment->p_filesz)
        return 0;
    const uint64_t within = address - segment->p_vaddr;
    length = MIN(length, segment->p_filesz - within);
    memcpy(buffer, core->bytes + segment->p_offset + within, length);
    return length;
}

char *core_build_id(const struct core_contents *core, uint64_t start)
{
    union {
        Elf64_Ehdr header;
        char bytes[PAGE_BYTES];
    } page;
    if (core_copy(core, start, &page, sizeof page) < sizeof page)
        return NULL;
    /* The sections lie beyond this page, so libelf has to go by the segments. */
    page.header.e_shoff = page.header.e_shnum = 0;
    Elf *elf = elf_memory(page.bytes, sizeof page);
    char *id = elf ? elf_build_id(elf) : NULL;
    elf_end(elf);
    return id;
}
