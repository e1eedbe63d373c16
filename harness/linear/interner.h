/* Gives equal things equal numbers, counting from 0. */
#pragma once

#include "harness/base/arena.h"
#include "inject/base/memory.h"

#include <stdbool.h>
#include <stdint.h>

struct interned {
    char *bytes; /* with a NUL after them, and aligned for any type */
    uint32_t length, hash;
};

/* Starts as zeros. */
struct interner {
    ARRAY(struct interned) things;
    uint32_t *slots; /* a number plus 1, or 0 */
    size_t slot_count, bytes;
    struct arena arena;
    /* NULL compares the bytes. */
    bool (*equal)(const struct interner *, const void *a, const void *b);
};

void auto_interner(struct interner *interner);
uint32_t intern(struct interner *interner, const void *bytes, size_t length);
uint32_t intern_hashed(struct interner *interner, const void *bytes, size_t length, uint64_t hash);
/* Adds nothing. */
bool interner_find(const struct interner *interner, const void *bytes, size_t length,
                   uint32_t *number);
