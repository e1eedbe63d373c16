#include "inject/base/loaded.h"

#include <stdbool.h>
#include <sys/mman.h>
#include <unistd.h>

const Elf64_Phdr *loaded_segment(const struct dl_phdr_info *module, uint32_t type,
                                 uintptr_t address)
{
    for (int i = 0; i < module->dlpi_phnum; i++) {
        const Elf64_Phdr *header = &module->dlpi_phdr[i];
        if (header->p_type == type &&
            address - module->dlpi_addr - header->p_vaddr < header->p_memsz)
            return header;
    }
    return NULL;
}

uintptr_t loaded_entry(const struct dl_phdr_info *module, int64_t tag)
{
    for (int i = 0; i < module->dlpi_phnum; i++)
        for (const Elf64_Dyn *entry =
                 (Elf64_Dyn *)(module->dlpi_addr + module->dlpi_phdr[i].p_vaddr);
             module->dlpi_phdr[i].p_type == PT_DYNAMIC && entry->d_tag != DT_NULL; entry++)
            if (entry->d_tag == tag)
                return entry->d_un.d_ptr;
    return 0;
}

/* glibc makes these entries absolute when it loads a module; other loaders do not. */
uintptr_t loaded_table(const struct dl_phdr_info *module, int64_t tag)
{
    const uintptr_t value = loaded_entry(module, tag);
    return value && value < module->dlpi_addr ? module->dlpi_addr + value : value;
}

void loaded_overwrite(const struct dl_phdr_info *module, uintptr_t *word, uintptr_t value)
{
    const uintptr_t page_size = (uintptr_t)getpagesize();
    const uintptr_t page = (uintptr_t)word & ~(page_size - 1);
    const Elf64_Phdr *segment = loaded_segment(module, PT_LOAD, (uintptr_t)word);
    const bool sealed = segment && (!(segment->p_flags & PF_W) ||
                                    loaded_segment(module, PT_GNU_RELRO, page + page_size - 1));
    const int usual = PROT_READ | (segment && segment->p_flags & PF_X ? PROT_EXEC : 0);
    if (sealed && mprotect((void *)page, page_size, usual | PROT_WRITE) < 0)
        return;
    *word = value;
    if (sealed)
        mprotect((void *)page, page_size, usual);
}
