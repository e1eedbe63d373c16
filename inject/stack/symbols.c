#include "inject/stack/symbols.h"

#include "inject/base/memory.h"

#include <string.h>

/* write comes before __write, and open before open64. Signatures depend on this order. */
static int compare_aliases(const void *left, const void *right)
{
    const struct symbol *a = left, *b = right;
    const int orders[] = {
        ORDER(b->size, a->size),
        ORDER(strspn(a->name, "_"), strspn(b->name, "_")),
        /* A hidden old version, such as cfree@GLIBC_2.2.5, has a single @. */
        ORDER(strchr(a->name, '@') && !strstr(a->name, "@@"),
              strchr(b->name, '@') && !strstr(b->name, "@@")),
        ORDER(a->is_local, b->is_local),
        ORDER(strcspn(a->name, "@"), strcspn(b->name, "@")),
    };
    for (size_t i = 0; i < COUNT_OF(orders); i++)
        if (orders[i] != 0)
            return orders[i];
    return strcmp(a->name, b->name);
}

/* A byte at a time, since every command sorts the C library's thousands. */
static void sort_by_start(struct symbols *symbols)
{
    uint64_t differing = 0;
    for (size_t i = 1; i < symbols->count; i++)
        differing |= symbols->items[i].start ^ symbols->items[0].start;
    AUTO(free) struct symbol *spare = xmalloc(symbols->count * sizeof *spare);
    for (unsigned shift = 0; differing; differing >>= 8, shift += 8) {
        struct symbol *from = symbols->items;
        size_t next[UINT8_MAX + 2] = {0};
        for (size_t i = 0; i < symbols->count; i++)
            next[(uint8_t)(from[i].start >> shift) + 1]++;
        for (size_t i = 1; i < COUNT_OF(next); i++)
            next[i] += next[i - 1];
        for (size_t i = 0; i < symbols->count; i++)
            spare[next[(uint8_t)(from[i].start >> shift)]++] = from[i];
        symbols->items = spare;
        spare = from;
    }
}

static void sort_aliases(struct symbols *symbols)
{
    for (size_t first = 0, end = 0; first < symbols->count; first = end) {
        while (end < symbols->count && symbols->items[end].start == symbols->items[first].start)
            end++;
        if (end - first > 1)
            qsort(symbols->items + first, end - first, sizeof *symbols->items, compare_aliases);
    }
}

struct symbols *symbols_read(const struct image *image)
{
    struct symbols *symbols = xcalloc(1, sizeof *symbols);
    GElf_Shdr header;
    Elf_Scn *section = image_section(image, ".symtab", &header);
    symbols->complete = section != NULL;
    if (!section)
        section = image_section(image, ".dynsym", &header);
    Elf_Data *data = section ? elf_getdata(section, NULL) : NULL;
    if (!data)
        return symbols;

    ARRAY(struct symbol) found = {0};
    GElf_Sym entry;
    for (int i = 0; gelf_getsym(data, i, &entry); i++) {
        const int type = GELF_ST_TYPE(entry.st_info);
        if ((type != STT_FUNC && type != STT_GNU_IFUNC) || entry.st_shndx == SHN_UNDEF ||
            entry.st_size == 0)
            continue;
        const char *name = elf_strptr(image->elf, header.sh_link, entry.st_name);
        if (name && *name)
            ARRAY_PUSH(found, (struct symbol){entry.st_value, entry.st_size, name,
                                              GELF_ST_BIND(entry.st_info) == STB_LOCAL,
                                              type == STT_GNU_IFUNC});
    }
    symbols->items = found.items;
    symbols->count = found.count;
    sort_by_start(symbols);
    sort_aliases(symbols);
    return symbols;
}

void symbols_free(struct symbols *symbols)
{
    if (symbols)
        free(symbols->items);
    free(symbols);
}

size_t symbols_find(const struct symbols *symbols, uint64_t address, const struct symbol **first)
{
    size_t end = 0;
    for (size_t high = symbols->count; end < high;) {
        const size_t middle = (end + high) / 2;
        if (symbols->items[middle].start <= address)
            end = middle + 1;
        else
            high = middle;
    }
    if (end == 0)
        return 0;
    size_t start = end - 1;
    while (start > 0 && symbols->items[start - 1].start == symbols->items[start].start)
        start--;
    if (address - symbols->items[start].start >= symbols->items[start].size)
        return 0;
    *first = &symbols->items[start];
    return end - start;
}
