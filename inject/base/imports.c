#include "inject/base/imports.h"

#include <dlfcn.h>
#include <link.h>
#include <stdbool.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct request {
    const struct redirection *table;
    size_t count;
};

struct loaded_module {
    uintptr_t base;
    uintptr_t read_only_start, read_only_end;
    uintptr_t dynamic[DT_NUM];
};

static void rewrite(const struct loaded_module *module, uintptr_t slot, any_function *value)
{
    const uintptr_t page_size = (uintptr_t)getpagesize();
    const uintptr_t page = slot & ~(page_size - 1);
    const bool protected =
        slot >= module->read_only_start && page + page_size <= module->read_only_end;
    if (protected && mprotect((void *)page, page_size, PROT_READ | PROT_WRITE) < 0)
        return;
    *(any_function **)slot = value;
    if (protected)
        mprotect((void *)page, page_size, PROT_READ);
}

/* glibc makes these entries absolute when it loads a module; other loaders do not. */
static uintptr_t address_of(const struct loaded_module *module, int tag)
{
    const uintptr_t value = module->dynamic[tag];
    return value < module->base ? module->base + value : value;
}

static void rewrite_all(const struct loaded_module *module, int tag, int size_tag,
                        const struct request *request)
{
    const Elf64_Rela *relocations = (const Elf64_Rela *)address_of(module, tag);
    const Elf64_Sym *symbols = (const Elf64_Sym *)address_of(module, DT_SYMTAB);
    const char *names = (const char *)address_of(module, DT_STRTAB);
    for (size_t i = 0; module->dynamic[tag] && i < module->dynamic[size_tag] / sizeof *relocations;
         i++) {
        const Elf64_Sym *symbol = &symbols[ELF64_R_SYM(relocations[i].r_info)];
        if (symbol == symbols || symbol->st_shndx != SHN_UNDEF || relocations[i].r_addend != 0)
            continue;
        for (size_t j = 0; j < request->count; j++)
            if (*request->table[j].original &&
                strcmp(names + symbol->st_name, request->table[j].name) == 0)
                rewrite(module, module->base + relocations[i].r_offset,
                        request->table[j].replacement);
    }
}

static int visit(struct dl_phdr_info *info, size_t size, void *request)
{
    (void)size;
    struct loaded_module module = {.base = info->dlpi_addr};
    for (int i = 0; i < info->dlpi_phnum; i++) {
        const Elf64_Phdr *header = &info->dlpi_phdr[i];
        const uintptr_t start = module.base + header->p_vaddr;
        if (header->p_type == PT_GNU_RELRO) {
            module.read_only_start = start;
            module.read_only_end = start + header->p_memsz;
        }
        for (const Elf64_Dyn *entry = (const Elf64_Dyn *)start;
             header->p_type == PT_DYNAMIC && entry->d_tag != DT_NULL; entry++)
            if (entry->d_tag >= 0 && entry->d_tag < DT_NUM)
                module.dynamic[entry->d_tag] = entry->d_un.d_ptr;
    }
    rewrite_all(&module, DT_JMPREL, DT_PLTRELSZ, request);
    rewrite_all(&module, DT_RELA, DT_RELASZ, request);
    return 0;
}

void imports_redirect(const struct redirection *table, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!*table[i].original)
            *table[i].original = (any_function *)dlsym(RTLD_DEFAULT, table[i].name);
    dl_iterate_phdr(visit, &(struct request){table, count});
}
