/* Memory that is given back all at once. */
#pragma once

#include <stddef.h>

struct arena_block;

/* Starts as zeros. */
struct arena {
    struct arena_block *blocks;
    char *next, *end;
    size_t used;
};

/* Takes from `memory` first, which the caller keeps. */
void arena_init_over(struct arena *arena, char *memory, size_t size);
void *arena_take(struct arena *arena, size_t size) __attribute__((returns_nonnull));
/* Adds a NUL. */
char *arena_copy(struct arena *arena, const void *bytes, size_t length)
    __attribute__((returns_nonnull));
/* NULL gives NULL. */
const char *arena_string(struct arena *arena, const char *string);
/* Keeps the newest block for reuse. */
void arena_reset(struct arena *arena);
void arena_release(struct arena *arena);

#define ARENA_ARRAY(arena, type, count) ((type *)arena_take((arena), (count) * sizeof(type)))
