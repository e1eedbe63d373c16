/* Reads the entries of DWARF. */
#pragma once

#include "inject/stack/image.h"

#include <dwarf.h>
#include <elfutils/libdw.h>

/* NULL if the file has no debug information. */
Dwarf *image_dwarf(const struct image *image);

/* These follow a definition to its declaration. */
bool die_flag(Dwarf_Die *die, unsigned attribute);
bool die_reference(Dwarf_Die *die, unsigned attribute, Dwarf_Die *out);
uint64_t die_number(Dwarf_Die *die, unsigned attribute, uint64_t otherwise);
const char *die_string(Dwarf_Die *die, unsigned attribute); /* or NULL */

#define FOR_EACH_CHILD(child, parent)                                                              \
    for (int child##_end = dwarf_child((parent), &(child)); child##_end == 0;                      \
         child##_end = dwarf_siblingof(&(child), &(child)))
