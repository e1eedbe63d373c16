/* A number for each key, which may be any bytes. A table starts as NULL. */
#pragma once

#include "inject/base/hash.h"

struct number_table {
    UT_hash_handle hh;
    uint64_t number;
    char key[];
};

/* Or NULL. A number stays where it is until HASH_RELEASE(table, free). */
uint64_t *number_find(struct number_table *table, const void *key, size_t size);
/* The same, but a missing key is added, with 0. */
uint64_t *number_at(struct number_table **table, const void *key, size_t size);
