/* Allocating while the ledger is open. `frame` is as for watch_allocation. */
#pragma once

#include "inject/agent/host.h"
#include "inject/agent/ledger.h"
#include "inject/agent/protocol.h"

/* `next` lasts. */
bool tracking_prepare(const struct agent_next *next, bool is_glibc);
void tracking_begin(void);
void tracking_note_model_half(bool is_in_it);
void tracking_check(const void *frame);

/* `extra` is the allocator's other number, or unused. */
static inline void *allocate_with(const struct agent_next *next, enum allocator allocator,
                                  size_t extra, size_t size)
{
    return allocator == ALLOCATOR_CALLOC          ? next->calloc(extra, size)
           : allocator == ALLOCATOR_ALIGNED_ALLOC ? next->aligned_alloc(extra, size)
           : allocator == ALLOCATOR_MEMALIGN      ? next->memalign(extra, size)
           : allocator == ALLOCATOR_VALLOC        ? next->valloc(size)
                                                  : next->malloc(size);
}

/* For any allocator but the two that resize. */
void *tracking_allocate(enum allocator allocator, size_t extra, size_t size, const uint64_t *frame);
int tracking_posix_memalign(void **out, size_t alignment, size_t size, const uint64_t *frame);
void *tracking_resize(enum allocator allocator, void *old, size_t size, const uint64_t *frame);
char *tracking_enter_string(char *copy, const uint64_t *frame);
void tracking_free(void *block);
