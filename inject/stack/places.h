/* What the addresses of one module mean in the source: functions, files and lines. */
#pragma once

#include "inject/stack/die.h"
#include "inject/stack/symbols.h"

struct place_level {
    const char *symbol; /* mangled, or NULL */
    char *function;     /* readable, or NULL */
    char *file;         /* or NULL */
    int line;
};

struct place {
    struct place_level *levels;   /* innermost first; all but the last are inlined */
    size_t level_count;           /* at least 1 */
    const struct symbol *aliases; /* every name of the last level */
    size_t alias_count;
};

/* Loads the debug information, which is slow. The image and symbols must outlive the result. */
struct places *places_new(const struct image *image, const char *path,
                          const struct symbols *symbols, bool with_lines);
void places_free(struct places *places);

/* Cached, and valid until the places are freed. */
const struct place *places_find(struct places *places, uint64_t address);

/* Those of the debug file, where the module itself is stripped. */
const struct symbols *places_symbols(const struct places *places);
/* Or NULL. */
Dwarf *places_dwarf(const struct places *places);
/* The function, not inlined, whose code holds the address. */
bool places_function(const struct places *places, uint64_t address, Dwarf_Die *out);
