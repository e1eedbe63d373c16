/*
 * An optimiser may split a static struct into its members, drop some of them, and keep an integer
 * that takes two values as one bit. DWARF then gives a small program that puts the value together.
 */
#pragma once

#include "inject/base/text.h"

#include <elfutils/libdw.h>

struct pieces {
    Dwarf_Attribute location;
    Dwarf_Op *operations; /* libdw's; NULL for a variable that is not in pieces */
    size_t count;
    uint64_t size;
};

/* A value that is not in the process's memory as a whole. */
struct assembled {
    struct text bytes;
    struct text known; /* not 0 for each byte that the compiler has kept */
};

void assembled_add(struct assembled *assembled, const void *bytes, size_t length);
void auto_assembled(struct assembled *assembled);

/* Whether the operation is an address in the module, and which. */
bool location_address(Dwarf_Attribute *location, Dwarf_Op *operation, uint64_t *out);
uint64_t location_constant(const Dwarf_Op *operation);
/* False for any other kind of location. */
bool pieces_compile(Dwarf_Attribute *location, uint64_t size, struct pieces *out);
void pieces_assemble(const struct pieces *pieces, pid_t tid, uint64_t bias, struct assembled *out);
