/* One module's variables and struct definitions by their qualified names, from one walk of DWARF.
 */
#pragma once

#include "inject/base/hash.h"
#include "inject/stack/die.h"
#include "inject/stack/module.h"

struct catalog_name {
    char *name;
    ARRAY(Dwarf_Die) definitions, declarations, types;
    UT_hash_handle hh;
};

struct catalog {
    struct module *module;
    struct image debug_file, shared_file; /* the latter holds what dwz has moved out */
    Dwarf *dwarf, *shared;                /* `dwarf` is NULL without debug information */
    char *missing;                        /* a part of that information that was not found */
    struct catalog_name *names;
    struct scoped_die *scoped;
    ARRAY(struct type *) types; /* owned; see type.h */
    struct type *types_by_die;
};

/* Slow. Debug files are looked for below `root` first. The module must outlive the catalog. */
struct catalog *catalog_new(struct module *module, const char *root);
/* After types_release. */
void catalog_free(struct catalog *catalog);

/* Or NULL. */
const struct catalog_name *catalog_find(const struct catalog *catalog, const char *name);
/* Of a type or a variable. NULL if it has none. */
const char *catalog_qualified_name(const struct catalog *catalog, Dwarf_Die *die);
/* The source file that was compiled to give the variable, or "". */
const char *die_unit_name(Dwarf_Die *die);
