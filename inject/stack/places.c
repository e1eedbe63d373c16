#include "inject/stack/places.h"

#include "inject/base/hash.h"
#include "inject/stack/debug_file.h"
#include "inject/stack/mangling.h"

enum { DEEPEST_NESTING = 128 }; /* bounds the recursion, whatever the file holds */

struct unit_range {
    uint64_t start, end;
    Dwarf_Die unit;
};

struct known_place {
    uint64_t address;
    struct place place;
    UT_hash_handle hh;
};

struct places {
    struct image debug_file;
    struct symbols *debug_symbols;
    const struct symbols *symbols; /* the best there are */
    Dwarf *dwarf;
    ARRAY(struct unit_range) ranges;
    struct known_place *known;
};

/* The function around an address, and those inlined into it, outermost first. */
struct scopes {
    Dwarf_Die items[DEEPEST_NESTING];
    size_t count;
};

/* Clang writes no .debug_aranges, so the units themselves are asked. */
static void index_units(struct places *places)
{
    Dwarf_Die unit;
    for (Dwarf_CU *at = NULL;
         dwarf_get_units(places->dwarf, at, &at, NULL, NULL, &unit, NULL) == 0;) {
        Dwarf_Addr base = 0, start = 0, end = 0;
        for (ptrdiff_t next = 0; (next = dwarf_ranges(&unit, next, &base, &start, &end)) > 0;)
            if (start != 0)
                ARRAY_PUSH(places->ranges, (struct unit_range){start, end, unit});
    }
}

struct places *places_new(const struct image *image, const char *path,
                          const struct symbols *symbols, bool with_lines)
{
    struct places *places = xcalloc(1, sizeof *places);
    places->symbols = symbols;
    places->dwarf = with_lines ? image_dwarf(image) : NULL;
    if (!places->dwarf && debug_file_open(&places->debug_file, image, path)) {
        places->dwarf = with_lines ? image_dwarf(&places->debug_file) : NULL;
        places->debug_symbols = symbols_read(&places->debug_file);
        if (!symbols->complete && places->debug_symbols->complete)
            places->symbols = places->debug_symbols;
    }
    if (places->dwarf)
        index_units(places);
    return places;
}

static void release_place(struct known_place *known)
{
    for (size_t i = 0; i < known->place.level_count; i++) {
        free(known->place.levels[i].function);
        free(known->place.levels[i].file);
    }
    free(known->place.levels);
    free(known);
}

void places_free(struct places *places)
{
    if (!places)
        return;
    HASH_RELEASE(places->known, release_place);
    free(places->ranges.items);
    dwarf_end(places->dwarf);
    symbols_free(places->debug_symbols);
    image_close(&places->debug_file);
    free(places);
}

/* Code that the linker dropped is left at address 0, where it may overlap real code. */
static bool covers(Dwarf_Die *die, uint64_t address)
{
    Dwarf_Addr base = 0, start = 0, end = 0;
    for (ptrdiff_t next = 0; (next = dwarf_ranges(die, next, &base, &start, &end)) > 0;)
        if (start != 0 && start <= address && address < end)
            return true;
    return false;
}

/* Looks everywhere: functions lie inside namespaces, types and even other functions. */
static bool find_scopes(Dwarf_Die *parent, uint64_t address, int nesting, struct scopes *scopes)
{
    Dwarf_Die die;
    if (nesting == DEEPEST_NESTING)
        return false;
    FOR_EACH_CHILD(die, parent) {
        const int tag = dwarf_tag(&die);
        const bool is_function = tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine;
        const bool found = is_function && covers(&die, address);
        if (found)
            scopes->items[scopes->count++] = die;
        else if (tag == DW_TAG_inlined_subroutine)
            continue;
        if (find_scopes(&die, address, nesting + 1, scopes) || found)
            return true;
    }
    return false;
}

static const char *scope_symbol(Dwarf_Die *scope)
{
    const char *mangled = die_string(scope, DW_AT_linkage_name);
    /* In C, a linkage name is an internal alias such as __GI_write. */
    return mangled && name_is_mangled(mangled) ? mangled : die_string(scope, DW_AT_name);
}

static char *source_path(Dwarf_Die *unit, const char *file)
{
    if (!file)
        return NULL;
    const char *folder = die_string(unit, DW_AT_comp_dir);
    return file[0] != '/' && folder && folder[0] == '/' ? xformat("%s/%s", folder, file)
                                                        : xstrdup(file);
}

static void set_call_site(struct place_level *caller, Dwarf_Die *unit, Dwarf_Die *inlined)
{
    Dwarf_Files *files = NULL;
    caller->line = (int)die_number(inlined, DW_AT_call_line, 0);
    if (dwarf_getsrcfiles(unit, &files, NULL) == 0)
        caller->file = source_path(
            unit, dwarf_filesrc(files, die_number(inlined, DW_AT_call_file, SIZE_MAX), NULL, NULL));
}

static Dwarf_Die *find_unit(const struct places *places, uint64_t address)
{
    for (EACH_ITEM(range, places->ranges))
        if (range->start <= address && address < range->end)
            return &range->unit;
    return NULL;
}

static struct place describe(const struct places *places, uint64_t address)
{
    struct scopes scopes = {.count = 0};
    Dwarf_Die *unit = find_unit(places, address);
    if (unit)
        find_scopes(unit, address, 0, &scopes);

    struct place place = {.level_count = scopes.count > 0 ? scopes.count : 1};
    place.levels = xcalloc(place.level_count, sizeof *place.levels);
    Dwarf_Line *line = unit ? dwarf_getsrc_die(unit, address) : NULL;
    if (line) {
        place.levels[0].file = source_path(unit, dwarf_linesrc(line, NULL, NULL));
        dwarf_lineno(line, &place.levels[0].line);
    }
    for (size_t i = 0; i < scopes.count; i++) {
        Dwarf_Die *scope = &scopes.items[scopes.count - 1 - i];
        place.levels[i].symbol = scope_symbol(scope);
        if (i + 1 < scopes.count)
            set_call_site(&place.levels[i + 1], unit, scope);
    }

    place.alias_count = symbols_find(places->symbols, address, &place.aliases);
    if (place.alias_count > 0)
        place.levels[place.level_count - 1].symbol = place.aliases[0].name;
    for (size_t i = 0; i < place.level_count; i++)
        if (place.levels[i].symbol)
            place.levels[i].function = name_readable(place.levels[i].symbol);
    return place;
}

const struct place *places_find(struct places *places, uint64_t address)
{
    struct known_place *known = NULL;
    HASH_FIND(hh, places->known, &address, sizeof address, known);
    if (!known) {
        known = xmalloc(sizeof *known);
        *known = (struct known_place){.address = address, .place = describe(places, address)};
        HASH_ADD(hh, places->known, address, sizeof address, known);
    }
    return &known->place;
}

const struct symbols *places_symbols(const struct places *places)
{
    return places->symbols;
}

Dwarf *places_dwarf(const struct places *places)
{
    return places->dwarf;
}

bool places_function(const struct places *places, uint64_t address, Dwarf_Die *out)
{
    struct scopes scopes = {.count = 0};
    Dwarf_Die *unit = find_unit(places, address);
    if (!unit || !find_scopes(unit, address, 0, &scopes))
        return false;
    *out = scopes.items[0];
    return true;
}
