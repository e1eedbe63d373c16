#include "inject/base/imports.h"

#include "inject/base/loaded.h"

#include <dlfcn.h>
#include <string.h>

struct request {
    const struct redirection *table;
    size_t count;
};

static void rewrite_all(const struct dl_phdr_info *module, int tag, int size_tag,
                        const struct request *request)
{
    const Elf64_Rela *relocations = (const Elf64_Rela *)loaded_table(module, tag);
    const Elf64_Sym *symbols = (const Elf64_Sym *)loaded_table(module, DT_SYMTAB);
    const char *names = (const char *)loaded_table(module, DT_STRTAB);
    const size_t count = relocations ? loaded_entry(module, size_tag) / sizeof *relocations : 0;
    for (size_t i = 0; i < count; i++) {
        const Elf64_Sym *symbol = &symbols[ELF64_R_SYM(relocations[i].r_info)];
        if (symbol == symbols || symbol->st_shndx != SHN_UNDEF || relocations[i].r_addend != 0)
            continue;
        for (size_t j = 0; j < request->count; j++)
            if (*request->table[j].original &&
                strcmp(names + symbol->st_name, request->table[j].name) == 0)
                loaded_overwrite(module, (uintptr_t *)(module->dlpi_addr + relocations[i].r_offset),
                                 (uintptr_t)request->table[j].replacement);
    }
}

static int visit(struct dl_phdr_info *module, size_t size, void *request)
{
    (void)size;
    rewrite_all(module, DT_JMPREL, DT_PLTRELSZ, request);
    rewrite_all(module, DT_RELA, DT_RELASZ, request);
    return 0;
}

void imports_redirect(const struct redirection *table, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!*table[i].original)
            *table[i].original = (any_function *)dlsym(RTLD_DEFAULT, table[i].name);
    dl_iterate_phdr(visit, &(struct request){table, count});
}
