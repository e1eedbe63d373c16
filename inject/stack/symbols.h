/* The functions in a file's symbol table, or in its dynamic one if it is stripped. */
#pragma once

#include "inject/stack/image.h"

struct symbol {
    uint64_t start, size;
    const char *name; /* as in the file; it lives as long as the image */
    bool is_local;
    bool is_indirect; /* an IFUNC: this is its resolver */
};

struct symbols {
    struct symbol *items; /* by address; among aliases, the most public first */
    size_t count;
    bool complete; /* not just the exported ones */
};

struct symbols *symbols_read(const struct image *image);
void symbols_free(struct symbols *symbols);

/* Finds the function that holds `address`. Returns how many names it has, starting at `*first`. */
size_t symbols_find(const struct symbols *symbols, uint64_t address, const struct symbol **first);
