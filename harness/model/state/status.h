/* Named fields, packed so that two equal reports are equal bytes. */
#pragma once

#include "harness/finding/finding.h"

#include <mishap/mishap.h>

struct mh_status {
    struct text packed;
    bool is_expected;
};

struct packed_status {
    const char *bytes;
    size_t length;
};

/* Lists the fields that differ in `differences`, which may be NULL. */
bool status_matches(struct packed_status expected, struct packed_status actual,
                    status_differences *differences);
