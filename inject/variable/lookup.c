/* From a variable's name to its type and its place. */
#include "inject/base/file.h"
#include "inject/variable/scope.h"
#include "inject/variable/type.h"

#include <errno.h>

enum storage { STORED, CONSTANT, THREAD_LOCAL, IN_PIECES, REMOVED };

static enum storage storage_of(Dwarf_Die *die, uint64_t *address)
{
    Dwarf_Attribute location;
    Dwarf_Op *operations = NULL;
    size_t count = 0;
    *address = 0;
    if (!dwarf_attr(die, DW_AT_location, &location))
        return dwarf_hasattr_integrate(die, DW_AT_const_value) ? CONSTANT : REMOVED;
    if (dwarf_getlocation(&location, &operations, &count) != 0 || count == 0)
        return REMOVED;
    const Dwarf_Op *last = &operations[count - 1];
    if (last->atom == DW_OP_form_tls_address || last->atom == DW_OP_GNU_push_tls_address)
        return THREAD_LOCAL;
    if (!location_address(&location, operations, address))
        return IN_PIECES;
    /* Linkers leave one of these for what they have dropped. */
    if (*address == 0 || *address == UINT64_MAX)
        return REMOVED;
    if (count == 2 && last->atom == DW_OP_plus_uconst)
        *address += last->number;
    else if (count > 1)
        return IN_PIECES;
    return STORED;
}

static void read_constant(Dwarf_Die *die, struct assembled *out)
{
    Dwarf_Attribute value;
    Dwarf_Block block;
    dwarf_attr_integrate(die, DW_AT_const_value, &value);
    if (dwarf_formblock(&value, &block) == 0) {
        assembled_add(out, block.data, block.length);
    } else if (dwarf_formstring(&value)) {
        assembled_add(out, dwarf_formstring(&value), strlen(dwarf_formstring(&value)) + 1);
    } else {
        const uint64_t number = die_number(die, DW_AT_const_value, 0);
        const __int128 wide =
            dwarf_whatform(&value) == DW_FORM_sdata ? (__int128)(int64_t)number : (__int128)number;
        assembled_add(out, &wide, sizeof wide);
    }
}

static const char *symbol_name(Dwarf_Die *die)
{
    return die_string(die, DW_AT_linkage_name) ?: dwarf_diename(die);
}

/* The address of a data object in a table of symbols, or 0. */
static uint64_t object_address(const struct module *module, const char *table, const char *name)
{
    GElf_Shdr header;
    Elf_Scn *section = image_section(&module->image, table, &header);
    Elf_Data *data = section && name ? elf_getdata(section, NULL) : NULL;
    GElf_Sym entry;
    for (int i = 0; data && gelf_getsym(data, i, &entry); i++) {
        if (GELF_ST_TYPE(entry.st_info) != STT_OBJECT || entry.st_shndx == SHN_UNDEF ||
            GELF_ST_BIND(entry.st_info) == STB_LOCAL ||
            GELF_ST_VISIBILITY(entry.st_other) == STV_PROTECTED)
            continue;
        if (strcmp(elf_strptr(module->image.elf, header.sh_link, entry.st_name) ?: "", name) == 0)
            return entry.st_value;
    }
    return 0;
}

static bool find_object(const struct name_scope *scope, size_t index, const char *table,
                        Dwarf_Die *die, struct variable *out)
{
    const uint64_t address =
        object_address(scope->modules.items[index].module, table, symbol_name(die));
    if (address) {
        out->module = index;
        out->address = address;
    }
    return address != 0;
}

/* dwarf_decl_file aborts on a split unit in some versions of libdw. */
static const char *declaring_file(Dwarf_Die *die)
{
    Dwarf_Attribute attribute;
    Dwarf_Word number = 0;
    Dwarf_Die unit;
    Dwarf_Files *files = NULL;
    size_t count = 0;
    if (dwarf_formudata(dwarf_attr_integrate(die, DW_AT_decl_file, &attribute), &number) != 0 ||
        !dwarf_cu_die(attribute.cu, &unit, NULL, NULL, NULL, NULL, NULL, NULL) ||
        dwarf_getsrcfiles(&unit, &files, &count) != 0)
        return "";
    return dwarf_filesrc(files, number, NULL, NULL) ?: "";
}

static bool path_ends_with(const char *path, const char *tail)
{
    return ends_with(path, tail) &&
           (strlen(path) == strlen(tail) || path[strlen(path) - strlen(tail) - 1] == '/');
}

static bool is_in_file(const struct catalog *catalog, Dwarf_Die *die, const char *file)
{
    return !file || path_ends_with(catalog->module->path, file) ||
           path_ends_with(die_unit_name(die), file) || path_ends_with(declaring_file(die), file);
}

/* Each unit that includes a header repeats its constants and inline variables. */
static bool is_same_variable(Dwarf_Die *a, Dwarf_Die *b)
{
    uint64_t first = 0, second = 0;
    if (die_flag(a, DW_AT_external) && die_flag(b, DW_AT_external))
        return true;
    if (storage_of(a, &first) == STORED && storage_of(b, &second) == STORED)
        return first == second;
    return die_number(a, DW_AT_decl_line, 0) == die_number(b, DW_AT_decl_line, 0) &&
           strcmp(path_base_name(declaring_file(a)), path_base_name(declaring_file(b))) == 0;
}

/* A library's static must not pass for a variable that the program has, or may have. */
static bool offers_statics(const struct name_scope *scope, size_t index,
                           const struct expression *expression)
{
    if (index == 0 || expression->file)
        return true;
    const struct catalog *program = name_scope_catalog(scope, 0);
    const struct catalog_name *name = catalog_find(program, expression->name);
    return !scope->modules.items[index].module->is_runtime && program->dwarf && !program->missing &&
           !(name && name->declarations.count > 0);
}

/* A global comes before the statics of that name. */
static int choose_definition(const struct name_scope *scope, size_t index,
                             const struct expression *expression, Dwarf_Die **out,
                             struct error *err)
{
    const struct catalog *catalog = name_scope_catalog(scope, index);
    const bool with_statics = offers_statics(scope, index, expression);
    const struct catalog_name *name = catalog_find(catalog, expression->name);
    Dwarf_Die *best = NULL, *rival = NULL;
    for (size_t i = 0; name && i < name->definitions.count; i++) {
        Dwarf_Die *die = &name->definitions.items[i];
        uint64_t address = 0;
        if (!is_in_file(catalog, die, expression->file) ||
            !(with_statics || die_flag(die, DW_AT_external)))
            continue;
        if (!best || die_flag(die, DW_AT_external) > die_flag(best, DW_AT_external))
            best = die, rival = NULL;
        else if (is_same_variable(best, die))
            best = storage_of(die, &address) < storage_of(best, &address) ? die : best;
        else if (!die_flag(best, DW_AT_external))
            rival = die;
    }
    if (rival) {
        const char *one = die_unit_name(best), *other = die_unit_name(rival);
        if (strcmp(path_base_name(one), path_base_name(other)) != 0)
            one = path_base_name(one), other = path_base_name(other);
        return error_set(err, -EINVAL,
                         "several static variables are named %s\n  write '%s'::%s or '%s'::%s",
                         name->name, one, name->name, other, name->name);
    }
    *out = best;
    return best ? 0 : -ENOENT;
}

static int place_definition(const struct name_scope *scope, size_t index, Dwarf_Die *die,
                            struct variable *out, struct error *err)
{
    Dwarf_Attribute location;
    out->type = type_of(name_scope_catalog(scope, index), die);
    out->module = index;
    switch (storage_of(die, &out->address)) {
    case STORED:
        /* If the program holds a copy of what a library exports, that is the one in use. */
        if (index > 0 && die_flag(die, DW_AT_external) &&
            object_address(scope->modules.items[index].module, ".dynsym", symbol_name(die)))
            find_object(scope, 0, ".dynsym", die, out);
        return 0;
    case CONSTANT:
        read_constant(die, &out->constant);
        if (out->constant.bytes.length > 0)
            return 0;
        break;
    case THREAD_LOCAL:
        return error_set(err, -ENOTSUP,
                         "%s is thread-local\n  only globals and statics can be read",
                         dwarf_diename(die));
    case IN_PIECES:
        if (pieces_compile(dwarf_attr(die, DW_AT_location, &location), out->type->size,
                           &out->pieces))
            return 0;
        break;
    case REMOVED:
        break;
    }
    return error_set(err, -ENODATA, OPTIMISED_OUT, dwarf_diename(die));
}

/* An `extern` gives the type of what a module without debug information defines. */
static bool place_declaration(const struct name_scope *scope, size_t index,
                              const struct expression *expression, struct variable *out)
{
    struct catalog *catalog = name_scope_catalog(scope, index);
    const struct catalog_name *name = catalog_find(catalog, expression->name);
    for (size_t i = 0; name && i < name->declarations.count; i++) {
        Dwarf_Die *die = &name->declarations.items[i];
        if (!is_in_file(catalog, die, expression->file))
            continue;
        bool found = find_object(scope, index, ".symtab", die, out) && index == 0;
        for (size_t j = 0; !found && j < scope->modules.count; j++)
            found = find_object(scope, j, ".dynsym", die, out);
        out->type = type_of(catalog, die);
        return out->address != 0;
    }
    return false;
}

static void add_near_names(const struct name_scope *scope, const struct expression *expression,
                           struct text *out)
{
    struct suggestion near = {.typed = expression->name};
    AUTO(free) char *tail = xformat("::%s", expression->name);
    for (size_t i = 0; i < scope->modules.count; i++) {
        if (i > 0 && scope->modules.items[i].module->is_runtime)
            continue;
        for (const struct catalog_name *name = name_scope_catalog(scope, i)->names; name;
             name = name->hh.next) {
            if (name->definitions.count == 0)
                continue;
            if (strcmp(name->name, expression->name) == 0) {
                text_format(out, "\n  did you mean '%s'::%s?",
                            path_base_name(die_unit_name(name->definitions.items)), name->name);
                return;
            }
            if (ends_with(name->name, tail))
                near.best = name->name, near.distance = 0;
            suggestion_offer(&near, name->name);
        }
    }
    if (near.best)
        text_format(out, "\n  did you mean %s?", near.best);
}

static void add_missing_information(const struct name_scope *scope, const char *name,
                                    struct text *out)
{
    for (size_t i = 0; i < scope->modules.count; i++) {
        const struct catalog *catalog = name_scope_catalog(scope, i);
        const struct module *module = catalog->module;
        if (catalog->missing)
            text_format(out, "\n  the debug information of %s needs %s, which is missing",
                        module_name(module), catalog->missing);
        else if (!catalog->dwarf && (i == 0 || object_address(module, ".dynsym", name) ||
                                     object_address(module, ".symtab", name)))
            text_format(out,
                        "\n  %s has no debug information; build it with -g, or install its debug "
                        "file%s%s",
                        module_name(module), module->image.build_id ? " for build id " : "",
                        module->image.build_id ?: "");
    }
}

int name_scope_find_variable(const struct name_scope *scope, const struct expression *expression,
                             struct variable *out, struct error *err)
{
    for (size_t i = 0; i < scope->modules.count; i++) {
        Dwarf_Die *die = NULL;
        const int r = choose_definition(scope, i, expression, &die, err);
        if (r != -ENOENT)
            return r < 0 ? r : place_definition(scope, i, die, out, err);
    }
    for (size_t i = 0; i < scope->modules.count; i++)
        if (place_declaration(scope, i, expression, out))
            return 0;
    AUTO(text) struct text advice = {0};
    add_near_names(scope, expression, &advice);
    add_missing_information(scope, expression->name, &advice);
    AUTO(free) char *name = expression_format(expression, 0);
    return error_set(err, -ENOENT, "no variable %s is known in %s or its libraries%s", name,
                     module_name(scope->modules.items[0].module),
                     advice.bytes ?: "\n  a static that is never read may have been optimised out");
}
