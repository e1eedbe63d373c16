#include "harness/base/sort.h"

#include "inject/base/memory.h"

#include <string.h>

struct ranked {
    int64_t rank;
    size_t place;
};

static int compare_ranked(const void *left, const void *right)
{
    const struct ranked *a = left, *b = right;
    return ORDER(a->rank, b->rank) ?: ORDER(a->place, b->place);
}

void sort_by_number(void *items, size_t count, size_t size, size_t offset)
{
    if (count < 2)
        return;
    AUTO(free) struct ranked *order = xcalloc(count, sizeof *order);
    AUTO(free) char *unsorted = memcpy(xcalloc(count, size), items, count * size);
    for (size_t i = 0; i < count; i++) {
        order[i].place = i;
        memcpy(&order[i].rank, unsorted + i * size + offset, sizeof order[i].rank);
    }
    qsort(order, count, sizeof *order, compare_ranked);
    for (size_t i = 0; i < count; i++)
        memcpy((char *)items + i * size, unsorted + order[i].place * size, size);
}
