/* Sorting by one number, in which equal items keep their order on any C library. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* `member` of the ARRAY's items is an int64_t. */
#define ARRAY_SORT_BY(array, member)                                                               \
    sort_by_number((array).items, (array).count, sizeof *(array).items,                            \
                   offsetof(__typeof__(*(array).items), member))

void sort_by_number(void *items, size_t count, size_t size, size_t offset);
