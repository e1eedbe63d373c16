#include "inject/variable/catalog.h"

#include "inject/base/text.h"
#include "inject/stack/debug_file.h"
#include "inject/stack/mangling.h"

#include <elfutils/libdwelf.h>

/* These bound the walk, since damaged information may refer to itself. */
enum { DEEPEST_SCOPE = 64, LONGEST_CHAIN = 8 };

/* An entry that others may refer to. Only the walk knows which scopes it lies in. */
struct scoped_die {
    const void *key;
    struct catalog_name *name; /* NULL for a unit that has been walked */
    bool superseded;           /* another entry defines it */
    UT_hash_handle hh;
};

struct walk {
    struct catalog *catalog;
    struct text scope;  /* "outer::inner::" */
    const char *method; /* the symbol of the C++ function being walked, or NULL */
    ARRAY(Dwarf_Die) variables;
};

/* Moves from a definition to what it completes. */
static bool step_to_origin(Dwarf_Die *die)
{
    Dwarf_Attribute found;
    return (dwarf_attr(die, DW_AT_specification, &found) ||
            dwarf_attr(die, DW_AT_abstract_origin, &found)) &&
           dwarf_formref_die(&found, die);
}

const char *die_unit_name(Dwarf_Die *die)
{
    /* After link-time optimisation the unit is an artificial one, and the origin's is the real. */
    Dwarf_Attribute found;
    Dwarf_Die origin = *die, unit;
    if (dwarf_attr(die, DW_AT_abstract_origin, &found))
        dwarf_formref_die(&found, &origin);
    return dwarf_diecu(&origin, &unit, NULL, NULL) ? dwarf_diename(&unit) ?: "" : "";
}

static struct scoped_die *find_scoped(const struct catalog *catalog, const Dwarf_Die *die)
{
    struct scoped_die *scoped = NULL;
    HASH_FIND_PTR(catalog->scoped, &die->addr, scoped);
    return scoped;
}

static void add_scoped(struct catalog *catalog, const Dwarf_Die *die, struct catalog_name *name)
{
    struct scoped_die *scoped = xmalloc(sizeof *scoped);
    *scoped = (struct scoped_die){.key = die->addr, .name = name};
    HASH_ADD_PTR(catalog->scoped, key, scoped);
}

const struct catalog_name *catalog_find(const struct catalog *catalog, const char *name)
{
    struct catalog_name *found = NULL;
    HASH_FIND_STR(catalog->names, name, found);
    return found;
}

static struct catalog_name *name_of(const struct catalog *catalog, Dwarf_Die die)
{
    for (int i = 0; i < LONGEST_CHAIN; i++) {
        const struct scoped_die *scoped = find_scoped(catalog, &die);
        if (scoped)
            return scoped->name;
        if (!step_to_origin(&die))
            break;
    }
    return NULL;
}

const char *catalog_qualified_name(const struct catalog *catalog, Dwarf_Die *die)
{
    const struct catalog_name *name = name_of(catalog, *die);
    return name ? name->name : dwarf_diename(die);
}

/* Otherwise it is named by the entry that it completes, in that one's scope. */
static bool has_own_name(Dwarf_Die *die)
{
    return dwarf_hasattr(die, DW_AT_name) && !dwarf_hasattr(die, DW_AT_specification);
}

/* NULL for an entry without a name. */
static struct catalog_name *enter_name(struct walk *walk, Dwarf_Die *die)
{
    if (!dwarf_diename(die))
        return NULL;
    const size_t outer = walk->scope.length;
    text_add(&walk->scope, dwarf_diename(die));
    struct catalog_name *name = NULL;
    HASH_FIND_STR(walk->catalog->names, walk->scope.bytes, name);
    if (!name) {
        name = xcalloc(1, sizeof *name);
        name->name = xstrdup(walk->scope.bytes);
        HASH_ADD_KEYPTR(hh, walk->catalog->names, name->name, walk->scope.length, name);
    }
    text_shorten(&walk->scope, outer);
    add_scoped(walk->catalog, die, name);
    return name;
}

static bool has_fixed_address(Dwarf_Die *die)
{
    Dwarf_Attribute location;
    Dwarf_Block block;
    if (dwarf_formblock(dwarf_attr(die, DW_AT_location, &location), &block) != 0 || !block.length)
        return false;
    /* A local that merely holds a constant address ends in DW_OP_stack_value. */
    Dwarf_Op *operations = NULL;
    size_t count = 0;
    return (block.data[0] == DW_OP_addr || block.data[0] == DW_OP_addrx ||
            block.data[0] == DW_OP_GNU_addr_index) &&
           dwarf_getlocation(&location, &operations, &count) == 0 && count == 1;
}

static void walk_children(struct walk *walk, Dwarf_Die *parent, bool in_function, int depth);

static void walk_scope(struct walk *walk, Dwarf_Die *die, const char *name, bool in_function,
                       int depth)
{
    const size_t outer = walk->scope.length;
    if (name) {
        text_add(&walk->scope, name);
        text_add(&walk->scope, "::");
    }
    walk_children(walk, die, in_function, depth + 1);
    text_shorten(&walk->scope, outer);
}

static void walk_unit(struct walk *walk, Dwarf_Die *unit, int depth)
{
    if (find_scoped(walk->catalog, unit))
        return;
    add_scoped(walk->catalog, unit, NULL);
    walk_children(walk, unit, false, depth + 1);
}

static void walk_type(struct walk *walk, Dwarf_Die *die, int depth)
{
    struct catalog_name *name =
        has_own_name(die) ? enter_name(walk, die) : name_of(walk->catalog, *die);
    if (name && !dwarf_hasattr(die, DW_AT_declaration) && !dwarf_hasattr(die, DW_AT_signature))
        ARRAY_PUSH(name->types, *die);
    walk_scope(walk, die, dwarf_diename(die), false, depth);
}

/* A method's body lies outside its class, so only the symbol says where it belongs. */
static void walk_function(struct walk *walk, Dwarf_Die *die, int depth)
{
    const char *outer = walk->method;
    walk->method = die_string(die, DW_AT_linkage_name);
    if (walk->method && !starts_with(walk->method, "_Z"))
        walk->method = NULL;
    walk_scope(walk, die, dwarf_diename(die), true, depth);
    walk->method = outer;
}

static void enter_static_of_method(struct walk *walk, Dwarf_Die *die)
{
    AUTO(free) char *method = name_readable(walk->method);
    struct walk inside = {.catalog = walk->catalog};
    text_format(&inside.scope, "%s::", method);
    enter_name(&inside, die);
    auto_text(&inside.scope);
}

static void walk_entry(struct walk *walk, Dwarf_Die *die, bool in_function, int depth)
{
    Dwarf_Die imported;
    switch (dwarf_tag(die)) {
    case DW_TAG_member: /* a static one, before DWARF 5 */
    case DW_TAG_variable:
        if (dwarf_tag(die) == DW_TAG_member ? !dwarf_hasattr(die, DW_AT_declaration)
                                            : in_function && !has_fixed_address(die))
            break;
        if (in_function && walk->method)
            enter_static_of_method(walk, die);
        else if (in_function || has_own_name(die))
            enter_name(walk, die);
        ARRAY_PUSH(walk->variables, *die);
        break;
    case DW_TAG_structure_type:
    case DW_TAG_class_type:
    case DW_TAG_union_type:
        walk_type(walk, die, depth);
        break;
    case DW_TAG_namespace:
        walk_scope(walk, die, die_flag(die, DW_AT_export_symbols) ? NULL : dwarf_diename(die),
                   false, depth);
        break;
    case DW_TAG_subprogram:
        if (!dwarf_hasattr(die, DW_AT_declaration))
            walk_function(walk, die, depth);
        break;
    case DW_TAG_lexical_block:
        walk_children(walk, die, true, depth + 1);
        break;
    case DW_TAG_imported_unit:
        if (die_reference(die, DW_AT_import, &imported))
            walk_unit(walk, &imported, depth);
        break;
    default:
        break;
    }
}

static void walk_children(struct walk *walk, Dwarf_Die *parent, bool in_function, int depth)
{
    Dwarf_Die child;
    if (depth < DEEPEST_SCOPE)
        FOR_EACH_CHILD(child, parent)
            walk_entry(walk, &child, in_function, depth);
}

static void file_variables(struct walk *walk)
{
    const struct catalog *catalog = walk->catalog;
    for (size_t i = 0; i < walk->variables.count; i++) {
        Dwarf_Die origin = walk->variables.items[i];
        struct scoped_die *scoped = step_to_origin(&origin) ? find_scoped(catalog, &origin) : NULL;
        if (scoped)
            scoped->superseded = true;
    }
    for (EACH_ITEM(die, walk->variables)) {
        const struct scoped_die *scoped = find_scoped(catalog, die);
        struct catalog_name *name = name_of(catalog, *die);
        if (!name || (scoped && scoped->superseded))
            continue;
        if (dwarf_hasattr(die, DW_AT_declaration) && !dwarf_hasattr(die, DW_AT_const_value))
            ARRAY_PUSH(name->declarations, *die);
        else
            ARRAY_PUSH(name->definitions, *die);
    }
}

static void walk_units(struct catalog *catalog)
{
    struct walk walk = {.catalog = catalog};
    Dwarf_Die unit, split;
    uint8_t kind = 0;
    for (Dwarf_CU *at = NULL;
         dwarf_get_units(catalog->dwarf, at, &at, NULL, &kind, &unit, &split) == 0;) {
        if (kind == DW_UT_skeleton && !split.addr && !catalog->missing)
            catalog->missing = xstrdup("a .dwo file");
        Dwarf_Die *whole = kind == DW_UT_skeleton ? &split : &unit;
        if (whole->addr)
            walk_unit(&walk, whole, 0);
    }
    file_variables(&walk);
    free(walk.variables.items);
    auto_text(&walk.scope);
}

/* Returns false if the information needs such a file, and there is none. */
static bool open_shared_file(struct catalog *catalog, const char *root, const char *referrer)
{
    const char *link = NULL;
    const void *id = NULL;
    const ssize_t length = dwelf_dwarf_gnu_debugaltlink(catalog->dwarf, &link, &id);
    if (length <= 0)
        return true;
    AUTO(free) char *build_id = hex_of(id, (size_t)length);
    if (debug_file_open_shared(&catalog->shared_file, root, referrer, link, build_id))
        catalog->shared = dwarf_begin_elf(catalog->shared_file.elf, DWARF_C_READ, NULL);
    if (catalog->shared)
        dwarf_setalt(catalog->dwarf, catalog->shared);
    else
        catalog->missing = xstrdup(link);
    return catalog->shared != NULL;
}

struct catalog *catalog_new(struct module *module, const char *root)
{
    struct catalog *catalog = xmalloc(sizeof *catalog);
    *catalog = (struct catalog){.module = module, .dwarf = image_dwarf(&module->image)};
    AUTO(free) char *separate = NULL;
    if (!catalog->dwarf) {
        separate = debug_file_find(&catalog->debug_file, &module->image, root, module->path);
        catalog->dwarf = image_dwarf(&catalog->debug_file);
    }
    if (catalog->dwarf && open_shared_file(catalog, root, separate ?: module->path))
        walk_units(catalog);
    return catalog;
}

static void release_name(struct catalog_name *name)
{
    free(name->definitions.items);
    free(name->declarations.items);
    free(name->types.items);
    free(name->name);
    free(name);
}

void catalog_free(struct catalog *catalog)
{
    HASH_RELEASE(catalog->names, release_name);
    HASH_RELEASE(catalog->scoped, free);
    dwarf_end(catalog->dwarf);
    dwarf_end(catalog->shared);
    image_close(&catalog->debug_file);
    image_close(&catalog->shared_file);
    free(catalog->missing);
    free(catalog);
}
