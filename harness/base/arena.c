#include "harness/base/arena.h"

#include "inject/base/memory.h"

#include <string.h>
#include <sys/param.h>

enum { ALIGNMENT = 8, FIRST_BLOCK = 8192 };

struct arena_block {
    struct arena_block *older;
    size_t size;
    char bytes[];
};

void arena_init_over(struct arena *arena, char *memory, size_t size)
{
    *arena = (struct arena){.next = memory, .end = memory + size};
}

void *arena_take(struct arena *arena, size_t size)
{
    size = roundup(size, (size_t)ALIGNMENT);
    if (!arena->next || size > (size_t)(arena->end - arena->next)) {
        const size_t room = MAX(size + arena->used, (size_t)FIRST_BLOCK);
        struct arena_block *block = xmalloc(sizeof *block + room);
        *block = (struct arena_block){arena->blocks, room};
        arena->blocks = block;
        arena->next = block->bytes;
        arena->end = block->bytes + room;
    }
    char *taken = arena->next;
    arena->next += size;
    arena->used += size;
    return taken;
}

char *arena_copy(struct arena *arena, const void *bytes, size_t length)
{
    char *copy = arena_take(arena, length + 1);
    if (length)
        memcpy(copy, bytes, length);
    copy[length] = '\0';
    return copy;
}

const char *arena_string(struct arena *arena, const char *string)
{
    return string ? arena_copy(arena, string, strlen(string)) : NULL;
}

static void free_blocks(struct arena_block *block)
{
    while (block) {
        struct arena_block *older = block->older;
        free(block);
        block = older;
    }
}

void arena_reset(struct arena *arena)
{
    struct arena_block *newest = arena->blocks;
    if (!newest)
        return;
    free_blocks(STEAL(newest->older));
    *arena = (struct arena){newest, newest->bytes, newest->bytes + newest->size, 0};
}

void arena_release(struct arena *arena)
{
    free_blocks(arena->blocks);
    *arena = (struct arena){0};
}
