#include "inject/base/definitions.h"

#include "inject/base/loaded.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

/* Beyond this, a segment is an array that nobody has touched yet. */
enum { SEGMENT_SEARCHED = 64 << 20 };

struct definition {
    const char *name;
    struct dl_phdr_info module;
    Elf64_Sym *symbol; /* or NULL */
};

struct exchange {
    uintptr_t old[MOST_REPLACEMENTS], new[MOST_REPLACEMENTS];
    size_t count;
};

/* Only the hash tables tell. In GNU's, the last symbol ends the chain that starts last. */
static uint32_t count_symbols(const struct dl_phdr_info *module)
{
    const uint32_t *classic = (const uint32_t *)loaded_table(module, DT_HASH);
    const uint32_t *gnu = (const uint32_t *)loaded_table(module, DT_GNU_HASH);
    if (classic || !gnu)
        return classic ? classic[1] : 0;
    const uint32_t bucket_count = gnu[0], first_hashed = gnu[1];
    const uint32_t *buckets = gnu + 4 + 2 * (size_t)gnu[2];
    uint32_t last = 0;
    for (uint32_t i = 0; i < bucket_count; i++)
        last = MAX(last, buckets[i]);
    while (last && !(buckets[bucket_count + last - first_hashed] & 1))
        last++;
    return last + 1;
}

static int look_in(struct dl_phdr_info *module, size_t size, void *argument)
{
    (void)size;
    struct definition *wanted = argument;
    Elf64_Sym *symbols = (Elf64_Sym *)loaded_table(module, DT_SYMTAB);
    const char *names = (const char *)loaded_table(module, DT_STRTAB);
    for (uint32_t i = symbols && names ? count_symbols(module) : 0; i-- > 0;) {
        if (symbols[i].st_shndx == SHN_UNDEF || ELF64_ST_TYPE(symbols[i].st_info) != STT_FUNC ||
            names[symbols[i].st_name] != wanted->name[0] ||
            strcmp(names + symbols[i].st_name, wanted->name) != 0)
            continue;
        wanted->module = *module;
        wanted->symbol = &symbols[i];
        return true;
    }
    return false;
}

static struct definition find(const char *name)
{
    struct definition definition = {.name = name};
    dl_iterate_phdr(look_in, &definition);
    return definition;
}

any_function *definition_of(const char *name)
{
    const struct definition found = find(name);
    return found.symbol ? (any_function *)(found.module.dlpi_addr + found.symbol->st_value) : NULL;
}

bool definition_is_the_programs(const char *name)
{
    const struct definition found = find(name);
    return found.symbol && !found.module.dlpi_name[0];
}

static __attribute__((no_sanitize_address)) void exchange_within(const struct dl_phdr_info *module,
                                                                 uintptr_t start, uintptr_t end,
                                                                 const struct exchange *exchange)
{
    for (uintptr_t *word = (uintptr_t *)roundup(start, sizeof *word); (uintptr_t)(word + 1) <= end;
         word++)
        for (size_t i = 0; *word && i < exchange->count; i++)
            if (*word == exchange->old[i])
                loaded_overwrite(module, word, exchange->new[i]);
}

static int exchange_in_data(struct dl_phdr_info *module, size_t size, void *argument)
{
    (void)size;
    const struct exchange *exchange = argument;
    for (int i = 0; i < module->dlpi_phnum && !loaded_segment(module, PT_LOAD, exchange->new[0]);
         i++) {
        const Elf64_Phdr *header = &module->dlpi_phdr[i];
        const uintptr_t start = module->dlpi_addr + header->p_vaddr;
        const uint64_t searched = MIN(header->p_memsz, header->p_filesz + SEGMENT_SEARCHED);
        if (header->p_type == PT_LOAD && header->p_flags & PF_W)
            exchange_within(module, start, start + searched, exchange);
    }
    return false;
}

/* Or 0. */
static uintptr_t find_heap(void)
{
    uintptr_t start = 0;
    FILE *maps = fopen("/proc/self/maps", "re");
    for (char line[256]; maps && !start && fgets(line, sizeof line, maps);)
        if (strstr(line, " [heap]\n"))
            start = strtoul(line, NULL, 16);
    if (maps)
        fclose(maps);
    return start;
}

void definitions_replace(const struct replacement *table, size_t count)
{
    const uintptr_t heap = find_heap();
    struct exchange exchange = {0};
    for (size_t i = 0; i < MIN(count, (size_t)MOST_REPLACEMENTS); i++) {
        const struct definition found = find(table[i].name);
        if (!found.symbol)
            continue;
        const uintptr_t base = found.module.dlpi_addr;
        exchange.old[exchange.count] = base + found.symbol->st_value;
        exchange.new[exchange.count++] = (uintptr_t)table[i].function;
        loaded_overwrite(&found.module, &found.symbol->st_value,
                         (uintptr_t)table[i].function - base);
    }
    dl_iterate_phdr(exchange_in_data, &exchange);
    exchange_within(&(const struct dl_phdr_info){0}, heap, heap ? (uintptr_t)sbrk(0) : 0,
                    &exchange);
}
