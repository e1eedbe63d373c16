#include "inject/stack/cfi_table.h"

#include "inject/base/memory.h"

#include <dwarf.h>
#include <elfutils/libdw.h>
#include <string.h>

/* The start of .eh_frame_hdr, in the encodings that every linker uses. */
struct index_header {
    uint8_t version, frames_encoding, count_encoding, entry_encoding;
    int32_t frames;
    uint32_t count;
};

static bool copy_index(const struct image *image, uint64_t address, struct cfi_table *out)
{
    struct index_header header;
    size_t available = 0;
    const char *bytes = image_at(image, address, &available);
    if (!bytes || available < sizeof header)
        return false;
    memcpy(&header, bytes, sizeof header);
    const size_t size = header.count * sizeof(struct cfi_entry);
    if (header.version != 1 || header.frames_encoding != (DW_EH_PE_pcrel | DW_EH_PE_sdata4) ||
        header.count_encoding != DW_EH_PE_udata4 ||
        header.entry_encoding != (DW_EH_PE_datarel | DW_EH_PE_sdata4) || size == 0 ||
        size > available - sizeof header)
        return false;
    *out = (struct cfi_table){address, xmalloc(size), header.count};
    memcpy(out->entries, bytes + sizeof header, size);
    return true;
}

static int compare_entries(const void *left, const void *right)
{
    const struct cfi_entry *a = left, *b = right;
    return ORDER(a->code, b->code);
}

/* gcc leaves the index out of static programs. */
static struct cfi_table build_index(const struct image *image)
{
    GElf_Shdr header;
    Elf_Scn *section = image_section(image, ".eh_frame", &header);
    Elf_Data *data = section ? elf_rawdata(section, NULL) : NULL;
    if (!data)
        return (struct cfi_table){0};

    ARRAY(struct cfi_entry) entries = {0};
    const uint8_t *identity = (const uint8_t *)image->bytes;
    Dwarf_CFI_Entry entry;
    for (Dwarf_Off at = 0, next = 0; dwarf_next_cfi(identity, data, true, at, &next, &entry) == 0;
         at = next) {
        /* Assemblers write the address relative to its own place; libunwind checks each hit. */
        int32_t relative = 0;
        if (dwarf_cfi_cie_p(&entry) || entry.fde.end - entry.fde.start < (long)sizeof relative)
            continue;
        memcpy(&relative, entry.fde.start, sizeof relative);
        const int64_t code = entry.fde.start - (const uint8_t *)data->d_buf + relative;
        ARRAY_PUSH(entries, (struct cfi_entry){(int32_t)code, (int32_t)at});
    }
    ARRAY_SORT(entries, compare_entries);
    return (struct cfi_table){header.sh_addr, entries.items, entries.count};
}

struct cfi_table cfi_table_read(const struct image *image)
{
    struct cfi_table table;
    for (size_t i = 0; i < image->segment_count; i++)
        if (image->segments[i].p_type == PT_GNU_EH_FRAME &&
            copy_index(image, image->segments[i].p_vaddr, &table))
            return table;
    return build_index(image);
}
