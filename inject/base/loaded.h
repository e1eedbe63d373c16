/* Reads and patches the modules that are loaded into this process. */
#pragma once

#include <link.h>

/* The segment of that type around an address, or NULL. */
const Elf64_Phdr *loaded_segment(const struct dl_phdr_info *module, uint32_t type,
                                 uintptr_t address);
/* An entry of the dynamic section, as a number or as the address of a table; or 0. */
uintptr_t loaded_entry(const struct dl_phdr_info *module, int64_t tag);
uintptr_t loaded_table(const struct dl_phdr_info *module, int64_t tag);
/* Works on read-only pages too. */
void loaded_overwrite(const struct dl_phdr_info *module, uintptr_t *word, uintptr_t value);
