/* The sorted index of a file's call frame information, in the form that libunwind searches. */
#pragma once

#include "inject/stack/image.h"

struct cfi_entry {
    int32_t code, description; /* from `base` */
};

struct cfi_table {
    uint64_t base;
    struct cfi_entry *entries; /* the caller frees them */
    size_t count;
};

/* Empty if the file has no such information. */
struct cfi_table cfi_table_read(const struct image *image);
