#include "inject/base/number_table.h"

uint64_t *number_find(struct number_table *table, const void *key, size_t size)
{
    struct number_table *entry = NULL;
    HASH_FIND(hh, table, key, size, entry);
    return entry ? &entry->number : NULL;
}

uint64_t *number_at(struct number_table **table, const void *key, size_t size)
{
    uint64_t *known = number_find(*table, key, size);
    if (known)
        return known;
    struct number_table *entry = xcalloc(1, sizeof *entry + size);
    memcpy(entry->key, key, size);
    HASH_ADD(hh, *table, key, size, entry);
    return &entry->number;
}
