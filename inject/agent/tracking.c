/*
 * A block has leaked if nothing points to it, so pointers that mean nothing any more have to be
 * kept out of memory: those in freed blocks, in the allocator's lists, and from before the run.
 */
#include "inject/agent/tracking.h"

#include "inject/agent/watch.h"

#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    LARGEST_WIPED =
        1 << 20, /* larger blocks go back to the kernel, and may never have been touched */
    LARGEST_MOVED = 64 << 10, /* copying a larger one at each realloc would be slow */
    HEAP_GAP = 256 << 20,     /* keeps new blocks clear of whatever old pointers lead to */
};

typedef uint64_t __attribute__((may_alias, aligned(1))) any_word;

static const struct agent_next *next;
static size_t padding;

/* Uses up what is free in the inherited heap, which is full of pointers into itself. */
static void move_to_fresh_addresses(void)
{
    const uintptr_t old_end = (uintptr_t)sbrk(HEAP_GAP);
    if (old_end == UINTPTR_MAX)
        return;
    munmap((void *)roundup(old_end, (size_t)PAGE_BYTES), HEAP_GAP - 2 * PAGE_BYTES);
    for (size_t size = 1 << 16; size >= 16; size = size > 2048 ? size / 2 : size - 16)
        for (void *block; (block = next->malloc(size)) && (uintptr_t)block < old_end;)
            continue;
}

bool tracking_prepare(const struct agent_next *given, bool is_glibc)
{
    next = given;
    if (is_glibc) {
        /* Its lists point to a free block's header, which starts in the last word of another. */
        padding = sizeof(size_t);
        move_to_fresh_addresses();
    }
    return ledger_create();
}

void tracking_begin(void)
{
    ledger->is_open = true;
}

void tracking_note_model_half(bool is_in_it)
{
    ledger->modelling_thread = is_in_it ? (uint64_t)pthread_self() : 0;
}

void tracking_check(const void *frame)
{
    ledger_lock();
    watch_ask_for_leaks(ledger, frame);
    ledger->is_open = false;
    ledger_unlock();
}

static size_t padded(size_t size)
{
    return MAX(size, size + padding);
}

static void *enter(void *block, size_t size, enum allocator allocator, const uint64_t *frame)
{
    struct ledger_block entry = {(uintptr_t)block, size, (uint64_t)pthread_self(),
                                 .origin = ORIGIN_OF_THE_MODEL};
    if (block && (entry.thread == ledger->modelling_thread ||
                  watch_place(allocator, frame, &entry.origin, &entry.step)))
        ledger_add(entry);
    return block;
}

void *tracking_allocate(enum allocator allocator, size_t extra, size_t size, const uint64_t *frame)
{
    if (allocator == ALLOCATOR_CALLOC && size != 0 && extra > SIZE_MAX / size)
        return next->calloc(extra, size);
    if (allocator == ALLOCATOR_CALLOC)
        size *= extra, extra = 1;
    return enter(allocate_with(next, allocator, extra, padded(size)), size, allocator, frame);
}

int tracking_posix_memalign(void **out, size_t alignment, size_t size, const uint64_t *frame)
{
    const int error = next->posix_memalign(out, alignment, padded(size));
    if (!error)
        enter(*out, size, ALLOCATOR_POSIX_MEMALIGN, frame);
    return error;
}

char *tracking_enter_string(char *copy, const uint64_t *frame)
{
    return copy ? enter(copy, strlen(copy) + 1, ALLOCATOR_MALLOC, frame) : NULL;
}

/* These two are by hand, since a sanitizer's memset and memcpy would mind poisoned parts. */
static void wipe(void *block, size_t size)
{
    for (size_t i = 0; size <= LARGEST_WIPED && i < size / sizeof(any_word); i++)
        ((volatile any_word *)block)[i] = 0;
}

static void copy(void *to, const void *from, size_t size)
{
    for (size_t i = 0; i < size / sizeof(any_word); i++)
        ((volatile any_word *)to)[i] = ((const any_word *)from)[i];
    for (size_t i = size - size % sizeof(any_word); i < size; i++)
        ((volatile char *)to)[i] = ((const char *)from)[i];
}

/* As realloc, but it leaves no copy behind. */
static void *move(void *old, size_t room, size_t size)
{
    void *block = next->malloc(padded(size));
    if (block) {
        copy(block, old, room);
        wipe(old, room);
        next->free(old);
    }
    return block;
}

void *tracking_resize(enum allocator allocator, void *old, size_t size, const uint64_t *frame)
{
    struct ledger_block entry;
    const bool is_known = old && ledger_remove(old, &entry);
    if (old && size == 0)
        return enter(next->realloc(old, 0), 0, allocator, frame);
    const size_t room = is_known && next->malloc_usable_size ? next->malloc_usable_size(old) : 0;
    void *block = room && room < padded(size) && room <= LARGEST_MOVED
                      ? move(old, room, size)
                      : next->realloc(old, padded(size));
    if (!block && is_known)
        ledger_add(entry);
    return enter(block, size, allocator, frame);
}

void tracking_free(void *block)
{
    struct ledger_block entry;
    if (block && ledger_is_open() && ledger_remove(block, &entry))
        wipe(block, entry.size);
    next->free(block);
}
