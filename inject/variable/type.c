#include "inject/variable/type.h"

#include "inject/variable/pieces.h"

#include <errno.h>
#include <limits.h>

/* Far beyond real programs; they bound the work for damaged information. */
enum { DEEPEST_TYPE = 128, MOST_DIMENSIONS = 16 };

static struct type *decode_type_of(struct catalog *catalog, Dwarf_Die *typed, int depth);
static struct type *decode(struct catalog *catalog, Dwarf_Die *die, int depth);

static struct type *new_type(struct catalog *catalog, const char *name)
{
    struct type *type = xmalloc(sizeof *type);
    *type = (struct type){.name = name, .catalog = catalog};
    ARRAY_PUSH(catalog->types, type);
    return type;
}

static void decode_base(struct type *type)
{
    const uint64_t encoding = die_number(&type->die, DW_AT_encoding, 0);
    type->is_signed = encoding == DW_ATE_signed || encoding == DW_ATE_signed_char;
    type->is_char = strcmp(type->name, "char") == 0 || strcmp(type->name, "char8_t") == 0;
    if (type->size == 0 || type->size > sizeof(__int128))
        return;
    if (encoding == DW_ATE_boolean)
        type->kind = TYPE_BOOL;
    else if (encoding == DW_ATE_float && type->size >= sizeof(float))
        type->kind = TYPE_FLOAT;
    else if (type->is_signed || encoding == DW_ATE_unsigned || encoding == DW_ATE_unsigned_char ||
             encoding == DW_ATE_UTF)
        type->kind = TYPE_INTEGER;
}

static void decode_enum(struct type *type, int depth)
{
    const struct type *underlying = decode_type_of(type->catalog, &type->die, depth);
    type->size = type->size ?: underlying->size;
    type->kind = type->size > 0 && type->size <= sizeof(uint64_t) ? TYPE_ENUM : TYPE_OTHER;
    type->is_signed = underlying->kind != TYPE_INTEGER || underlying->is_signed;
    Dwarf_Die child;
    FOR_EACH_CHILD(child, &type->die)
        if (dwarf_tag(&child) == DW_TAG_enumerator && dwarf_diename(&child))
            ARRAY_PUSH(type->enumerators,
                       (struct enumerator){dwarf_diename(&child),
                                           die_number(&child, DW_AT_const_value, 0)});
}

/* int[2][3] is one entry in DWARF, and an array of arrays here. */
static void decode_array(struct type *type, int depth)
{
    uint64_t counts[MOST_DIMENSIONS] = {0};
    size_t dimensions = 0;
    Dwarf_Die child;
    FOR_EACH_CHILD(child, &type->die) {
        if (dwarf_tag(&child) != DW_TAG_subrange_type)
            continue;
        if (dimensions == MOST_DIMENSIONS)
            return;
        counts[dimensions++] =
            die_number(&child, DW_AT_count, die_number(&child, DW_AT_upper_bound, UINT64_MAX) + 1);
    }
    struct type *element = decode_type_of(type->catalog, &type->die, depth);
    for (size_t i = dimensions ?: 1; i-- > 0;) {
        struct type *array = i == 0 ? type : new_type(type->catalog, type->name);
        array->kind = TYPE_ARRAY;
        array->target = element;
        array->count = counts[i];
        array->size = counts[i] * element->size;
        element = array;
    }
}

/* Returns false for a form that no compiler is known to write. */
static bool locate_member(Dwarf_Die *die, struct member *member)
{
    Dwarf_Attribute location;
    Dwarf_Op *operations = NULL;
    size_t count = 0;
    if (!dwarf_attr(die, DW_AT_data_member_location, &location))
        return true;
    if (dwarf_getlocation(&location, &operations, &count) != 0)
        return false;
    if (count == 1 && operations[0].atom == DW_OP_plus_uconst) {
        member->offset = operations[0].number;
        return true;
    }
    /* A virtual base: dup, deref, a constant, minus, deref, plus. */
    if (count != 6 || operations[0].atom != DW_OP_dup || operations[3].atom != DW_OP_minus)
        return false;
    member->vtable_slot = location_constant(&operations[2]);
    return true;
}

static void locate_bits(Dwarf_Die *die, struct member *member)
{
    const uint64_t width = die_number(die, DW_AT_bit_size, 0);
    uint64_t first = member->offset * CHAR_BIT + die_number(die, DW_AT_data_bit_offset, 0);
    /* The older form counts from the most significant bit of a storage unit. */
    if (dwarf_hasattr(die, DW_AT_bit_offset))
        first += die_number(die, DW_AT_byte_size, member->type->size) * CHAR_BIT -
                 die_number(die, DW_AT_bit_offset, 0) - width;
    member->offset = first / CHAR_BIT;
    member->bits = (struct bit_field){first % CHAR_BIT, (unsigned)width};
}

static void decode_struct(struct type *type, int depth)
{
    type->kind = TYPE_STRUCT;
    type->is_union = dwarf_tag(&type->die) == DW_TAG_union_type;
    Dwarf_Die child;
    FOR_EACH_CHILD(child, &type->die) {
        struct member member = {.is_base = dwarf_tag(&child) == DW_TAG_inheritance};
        if ((!member.is_base && dwarf_tag(&child) != DW_TAG_member) ||
            dwarf_hasattr(&child, DW_AT_declaration) || die_flag(&child, DW_AT_artificial) ||
            !locate_member(&child, &member))
            continue;
        member.name = dwarf_diename(&child);
        member.type = decode_type_of(type->catalog, &child, depth);
        locate_bits(&child, &member);
        ARRAY_PUSH(type->members, member);
    }
}

static int find_definition(const struct catalog *catalog, const char *type_name, Dwarf_Die **out,
                           struct error *err)
{
    const struct catalog_name *name = catalog_find(catalog, type_name);
    if (!name || name->types.count == 0)
        return -ENOENT;
    Dwarf_Die *first = &name->types.items[0];
    for (size_t i = 1; i < name->types.count; i++) {
        Dwarf_Die *other = &name->types.items[i];
        if (dwarf_bytesize(first) != dwarf_bytesize(other) ||
            die_number(first, DW_AT_decl_line, 0) != die_number(other, DW_AT_decl_line, 0))
            return error_set(err, -EINVAL,
                             "%s and %s each define a different %s\n"
                             "  start from a variable of the file that has the right one",
                             die_unit_name(first), die_unit_name(other), type_name);
    }
    *out = first;
    return 0;
}

int type_complete(struct catalog *catalog, const struct type *opaque, struct type **out,
                  struct error *err)
{
    Dwarf_Die *definition = NULL;
    const int r = find_definition(catalog, opaque->name, &definition, err);
    if (r == 0)
        *out = decode(catalog, definition, 0);
    return r;
}

static struct type *decode(struct catalog *catalog, Dwarf_Die *die, int depth)
{
    struct type *type = NULL;
    HASH_FIND_PTR(catalog->types_by_die, &die->addr, type);
    if (type)
        return type;
    const char *name = catalog_qualified_name(catalog, die);
    const int tag = dwarf_tag(die);
    const bool is_struct =
        tag == DW_TAG_structure_type || tag == DW_TAG_class_type || tag == DW_TAG_union_type;
    const bool is_opaque = is_struct && dwarf_hasattr(die, DW_AT_declaration);
    Dwarf_Die *definition = NULL;
    if (is_opaque && name && find_definition(catalog, name, &definition, NULL) == 0)
        return decode(catalog, definition, depth);

    type = new_type(catalog, name ?: "an unnamed type");
    type->die = *die;
    type->size = die_number(die, DW_AT_byte_size, 0);
    HASH_ADD_PTR(catalog->types_by_die, die.addr, type);
    if (is_opaque) {
        type->kind = TYPE_OPAQUE;
    } else if (is_struct) {
        decode_struct(type, depth + 1);
    } else if (tag == DW_TAG_base_type) {
        decode_base(type);
    } else if (tag == DW_TAG_enumeration_type) {
        decode_enum(type, depth + 1);
    } else if (tag == DW_TAG_array_type) {
        decode_array(type, depth + 1);
    } else if (tag == DW_TAG_pointer_type || tag == DW_TAG_reference_type ||
               tag == DW_TAG_rvalue_reference_type) {
        type->kind = tag == DW_TAG_pointer_type ? TYPE_POINTER : TYPE_REFERENCE;
        type->size = sizeof(uint64_t);
    }
    return type;
}

static struct type *decode_type_of(struct catalog *catalog, Dwarf_Die *typed, int depth)
{
    Dwarf_Die die;
    if (depth > DEEPEST_TYPE || !die_reference(typed, DW_AT_type, &die) ||
        dwarf_peel_type(&die, &die) != 0)
        return new_type(catalog, "void");
    die_reference(&die, DW_AT_signature, &die);
    return decode(catalog, &die, depth);
}

struct type *type_of(struct catalog *catalog, Dwarf_Die *typed)
{
    return decode_type_of(catalog, typed, 0);
}

struct type *type_target(struct type *type)
{
    if (!type->target)
        type->target = type_of(type->catalog, &type->die);
    return type->target;
}

const char *type_description(const struct type *type)
{
    static const char *const descriptions[] = {
        [TYPE_OTHER] = "void, a function or the like",
        [TYPE_INTEGER] = "an integer",
        [TYPE_BOOL] = "a bool",
        [TYPE_ENUM] = "an enum",
        [TYPE_FLOAT] = "a floating-point number",
        [TYPE_POINTER] = "a pointer",
        [TYPE_REFERENCE] = "a reference",
        [TYPE_ARRAY] = "an array",
        [TYPE_STRUCT] = "a struct",
        [TYPE_OPAQUE] = "a struct",
    };
    return type->is_union ? "a union" : descriptions[type->kind];
}

void types_release(struct catalog *catalog)
{
    HASH_CLEAR(hh, catalog->types_by_die);
    for (size_t i = 0; i < catalog->types.count; i++) {
        free(catalog->types.items[i]->members.items);
        free(catalog->types.items[i]->enumerators.items);
        free(catalog->types.items[i]);
    }
    free(catalog->types.items);
}
