/* More for an ARRAY of plain values. */
#pragma once

#include "inject/base/memory.h"

#include <stdbool.h>

/* For AUTO(array): `items` is the first member. */
#define auto_array auto_free

#define ARRAY_HAS(array, value)                                                                    \
    ({                                                                                             \
        bool array_has = false;                                                                    \
        for (size_t array_at = 0; !array_has && array_at < (array).count; array_at++)              \
            array_has = (array).items[array_at] == (value);                                        \
        array_has;                                                                                 \
    })
