#include "harness/probe/coverage/dump.h"

#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "inject/stack/image.h"

#include <link.h>
#include <string.h>

typedef void dumper(void);

static ARRAY(dumper *) dumpers;
static size_t modules_searched;

/* gcc's runtime always has the first, and clang's the second. */
static uint64_t dumper_in(const struct image *image)
{
    GElf_Shdr header;
    Elf_Scn *section = image_section(image, ".symtab", &header);
    Elf_Data *data = section ? elf_getdata(section, NULL) : NULL;
    GElf_Sym entry;
    for (int i = 0; data && gelf_getsym(data, i, &entry); i++) {
        if (GELF_ST_TYPE(entry.st_info) != STT_FUNC || entry.st_shndx == SHN_UNDEF)
            continue;
        const char *name = elf_strptr(image->elf, header.sh_link, entry.st_name) ?: "";
        if (strcmp(name, "__gcov_exit") == 0 || strcmp(name, "__gcov_dump") == 0)
            return entry.st_value;
    }
    return 0;
}

/* A file that was rebuilt since it was loaded has its functions elsewhere. */
static bool is_loaded_from(const struct dl_phdr_info *module, const struct image *image)
{
    const size_t size = module->dlpi_phnum * sizeof *module->dlpi_phdr;
    return image->segment_count == module->dlpi_phnum &&
           memcmp(image->segments, module->dlpi_phdr, size) == 0;
}

static int search_module(struct dl_phdr_info *module, size_t size, void *counter)
{
    (void)size;
    size_t *seen = counter;
    struct image image = {0};
    if ((*seen)++ < modules_searched ||
        !image_open(&image, module->dlpi_name[0] ? module->dlpi_name : "/proc/self/exe"))
        return 0;
    const uint64_t address = is_loaded_from(module, &image) ? dumper_in(&image) : 0;
    if (address)
        ARRAY_PUSH(dumpers, (dumper *)(module->dlpi_addr + address));
    image_close(&image);
    return 0;
}

void dump_prepare(void)
{
    size_t seen = 0;
    dl_iterate_phdr(search_module, &seen);
    modules_searched = seen;
}

void dump_counts(void)
{
    if (dumpers.count == 0)
        return;
    dump_prepare(); /* for what the run has loaded */
    for (size_t i = 0; i < dumpers.count; i++)
        dumpers.items[i]();
}

bool dump_involves(const char *function)
{
    static const char *const patterns[] = {"__gcov_*", "gcov_do_dump*", "__llvm_gcov_*",
                                           "llvm_gcda_*", "llvm_gcov_*"};
    return matches_any(function, patterns, COUNT_OF(patterns));
}
