/* xxHash and uthash, set up the same way everywhere. */
#pragma once

#include "inject/base/memory.h"

#include <stdint.h>
#include <string.h>

#include <xxhash.h>

#define uthash_fatal(message) out_of_memory()
#define HASH_FUNCTION(key, length, hash) ((hash) = (unsigned)XXH3_64bits((key), (length)))
#include <uthash.h>

/* Chains: hash_text(hash_text(0, a), b). Saved ids depend on the result, so it never changes. */
static inline uint64_t hash_text(uint64_t seed, const char *text)
{
    return XXH3_64bits_withSeed(text, strlen(text), seed);
}

/* Empties a uthash table, calling `release` on each entry. */
#define HASH_RELEASE(table, release)                                                               \
    do {                                                                                           \
        __typeof__(table) hash_entry = (table);                                                    \
        HASH_CLEAR(hh, (table));                                                                   \
        while (hash_entry) {                                                                       \
            __typeof__(table) hash_next = hash_entry->hh.next;                                     \
            release(hash_entry);                                                                   \
            hash_entry = hash_next;                                                                \
        }                                                                                          \
    } while (0)
