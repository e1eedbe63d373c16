/* What both halves agree on: the bytes that a put stores, and how contents are summed up. */
#pragma once

#include <mishap/mishap.h>

enum {
    KEY_COUNT = 6,
    MAX_VALUE_BYTES = 12000, /* about three pages */
    ABSENT = 0,              /* the fingerprint of a row that does not exist */
};

struct value {
    size_t size;
    uint8_t bytes[MAX_VALUE_BYTES];
};

/* The bytes do not repeat from page to page, so a page in the wrong place shows. */
static inline void value_of_put(mh_step *step, struct value *out)
{
    uint32_t noise = (uint32_t)(mh_int(step, "fill") * KEY_COUNT + mh_int(step, "key"));
    out->size = (size_t)mh_int(step, "size");
    for (size_t i = 0; i < out->size; i++) {
        noise = noise * 69069 + 1;
        out->bytes[i] = (uint8_t)(noise >> 24);
    }
}

/* One round of FNV-1a, cut to 48 bits so that reports stay readable. */
static inline int64_t mix(int64_t hash, int64_t item)
{
    return (int64_t)(((uint64_t)hash ^ (uint64_t)item) * UINT64_C(0x100000001b3) & 0xffffffffffff);
}

/* Never ABSENT. */
static inline int64_t fingerprint(const uint8_t *bytes, size_t size)
{
    int64_t hash = (int64_t)size;
    for (size_t i = 0; i < size; i++)
        hash = mix(hash, bytes[i]);
    return hash + 1;
}

/* Rows are added in the order of their keys, starting from 0. */
static inline int64_t digest_add_row(int64_t digest, int64_t key, int64_t row_fingerprint)
{
    return mix(mix(digest, key + 1), row_fingerprint);
}
