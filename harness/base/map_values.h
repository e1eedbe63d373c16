/* The values of a MAP, taken together. */
#pragma once

#include "harness/base/map.h"

/* As EACH_ITEM. No key may be added meanwhile. */
#define EACH_VALUE(value, map)                                                                     \
    __typeof__(*(map).values) *value = (map).values;                                               \
    (value) != NULL && (value) < (map).values + (map).keys.count;                                  \
    value++

/* Leaves zeros. What the values own is the caller's to free first. */
#define MAP_FREE(map) (auto_key_set(&(map).keys), free(STEAL((map).values)))
