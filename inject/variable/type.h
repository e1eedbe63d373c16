/* Types without their typedefs and qualifiers, decoded from DWARF once. A catalog owns them. */
#pragma once

#include "inject/base/error.h"
#include "inject/variable/catalog.h"

enum type_kind {
    TYPE_OTHER, /* void, a function, a complex number and the like */
    TYPE_INTEGER,
    TYPE_BOOL,
    TYPE_ENUM,
    TYPE_FLOAT,
    TYPE_POINTER,
    TYPE_REFERENCE,
    TYPE_ARRAY,
    TYPE_STRUCT, /* or a union, or a class */
    TYPE_OPAQUE, /* one that is only declared */
};

struct bit_field {
    unsigned shift, width; /* the width is 0 for a whole value */
};

struct member {
    const char *name; /* NULL for a base class, or an anonymous struct or union */
    struct type *type;
    uint64_t offset;
    uint64_t vtable_slot; /* a virtual base's offset lies this far before the vtable; or 0 */
    struct bit_field bits;
    bool is_base;
};

struct enumerator {
    const char *name;
    uint64_t value;
};

struct type {
    enum type_kind kind;
    const char *name; /* never NULL */
    uint64_t size;
    bool is_signed, is_char, is_union;
    struct type *target; /* of an array; for a pointer, use type_target */
    uint64_t count;      /* of an array; 0 where it is not known */
    ARRAY(struct member) members;
    ARRAY(struct enumerator) enumerators;

    struct catalog *catalog;
    Dwarf_Die die;
    UT_hash_handle hh;
};

/* The type of a variable or a member. Never NULL. */
struct type *type_of(struct catalog *catalog, Dwarf_Die *typed);
struct type *type_target(struct type *type);
/* The definition that a catalog has for an opaque type. -ENOENT for none, -EINVAL for several. */
int type_complete(struct catalog *catalog, const struct type *opaque, struct type **out,
                  struct error *err);
/* "an integer", "an array" and so on. */
const char *type_description(const struct type *type);
void types_release(struct catalog *catalog);
