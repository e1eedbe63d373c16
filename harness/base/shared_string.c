#include "harness/base/shared_string.h"

#include "inject/base/hash.h"
#include "inject/base/memory.h"

#include <string.h>

static struct entry {
    UT_hash_handle hh;
    size_t holders;
    char bytes[];
} * entries;

const char *shared_string(const char *string)
{
    if (!string)
        return NULL;
    const size_t length = strlen(string);
    struct entry *entry = NULL;
    HASH_FIND(hh, entries, string, length, entry);
    if (!entry) {
        entry = xcalloc(1, sizeof *entry + length + 1);
        memcpy(entry->bytes, string, length + 1);
        HASH_ADD_KEYPTR(hh, entries, entry->bytes, length, entry);
    }
    entry->holders++;
    return entry->bytes;
}

void shared_string_drop(const char *shared)
{
    struct entry *entry = shared ? CONTAINER_OF(shared, struct entry, bytes) : NULL;
    if (!entry || --entry->holders > 0)
        return;
    HASH_DEL(entries, entry);
    free(entry);
}
