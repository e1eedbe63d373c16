#include "inject/function/lookup.h"

#include "inject/base/text.h"
#include "inject/stack/die.h"
#include "inject/stack/mangling.h"
#include "inject/stack/places.h"

#include <ctype.h>
#include <dwarf.h>
#include <errno.h>
#include <string.h>

/* Suggestions that fit a line; and a bound on the recursion into damaged debug information. */
enum { NEAR_NAMES = 5, DEEPEST_NAMESPACE = 32 };

bool module_is_searched(const struct module *module)
{
    const char *name = module_name(module);
    return !module->is_agent && name[0] != '[' && !starts_with(name, "libmishap.so");
}

static const char *skip_noise(const char *name)
{
    for (;;) {
        name += strspn(name, " ");
        if (!starts_with(name, "[abi:") || !strchr(name, ']'))
            return name;
        name = strchr(name, ']') + 1;
    }
}

static bool reads_the_same(const char *a, const char *b)
{
    for (;; a++, b++) {
        a = skip_noise(a);
        b = skip_noise(b);
        if (*a != *b || !*a)
            return *a == *b;
    }
}

/* Demangling is slow, and a mangled name spells out its first word, unless that has a code. */
static bool may_demangle_to(const char *symbol, const char *name)
{
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) || name[length] == '_')
        length++;
    return starts_with(name, "std") || starts_with(name, "operator") ||
           memmem(symbol, strlen(symbol), name, length);
}

/* Whether a call of the symbol is a call of `name`, which may be demangled. */
static bool symbol_is_function(const char *symbol, const char *name)
{
    if (strcmp(symbol, name) == 0)
        return true;
    if (name_is_mangled(symbol) ? !may_demangle_to(symbol, name) && !starts_with(symbol, name)
                                : !starts_with(symbol, name))
        return false;
    /* These are pieces of a function, which its entry leads to. */
    if (strstr(symbol, ".cold") || strstr(symbol, ".part."))
        return false;
    AUTO(free) char *stable = name_stable(symbol);
    AUTO(free) char *readable = name_readable(symbol);
    AUTO(free) char *typed = name_with_parameters(symbol);
    return strcmp(stable, name) == 0 || reads_the_same(readable, name) ||
           reads_the_same(typed, name);
}

static const struct symbols *best_symbols(struct module *module)
{
    const struct symbols *own = module_symbols(module);
    return own->complete || module->is_runtime ? own : places_symbols(module_places(module));
}

static bool is_offered(const struct module *module, const struct symbol *symbol)
{
    return !module->is_runtime || !symbol->is_local;
}

void lookup_function(struct module *module, const char *name, symbol_list *out)
{
    const struct symbols *symbols = best_symbols(module);
    for (EACH_ITEM(symbol, *symbols))
        if (is_offered(module, symbol) && symbol_is_function(symbol->name, name))
            ARRAY_PUSH(*out, symbol);
}

const struct symbol *lookup_symbol(struct module *module, const char *name)
{
    const struct symbols *symbols = best_symbols(module);
    const size_t length = strlen(name);
    for (size_t i = 0; i < symbols->count; i++) {
        const char *symbol = symbols->items[i].name;
        if (strncmp(symbol, name, length) == 0 && (!symbol[length] || symbol[length] == '@'))
            return &symbols->items[i];
    }
    return NULL;
}

/* ---- A name that no module has ---- */

static bool is_inlined_function(Dwarf_Die *die, const char *name)
{
    if (dwarf_tag(die) != DW_TAG_subprogram || !dwarf_hasattr(die, DW_AT_inline))
        return false;
    const char *mangled = die_string(die, DW_AT_linkage_name);
    if (mangled && symbol_is_function(mangled, name))
        return true;
    const char *plain = dwarf_diename(die);
    AUTO(free) char *bare = xstrndup(name, strcspn(name, "("));
    const char *colon = strrchr(bare, ':');
    return plain && strcmp(plain, colon && !mangled ? colon + 1 : bare) == 0;
}

static bool holds_inlined(Dwarf_Die *parent, const char *name, int nesting)
{
    Dwarf_Die die;
    if (nesting == DEEPEST_NAMESPACE)
        return false;
    FOR_EACH_CHILD(die, parent)
        if (is_inlined_function(&die, name) ||
            (dwarf_tag(&die) == DW_TAG_namespace && holds_inlined(&die, name, nesting + 1)))
            return true;
    return false;
}

static bool is_inlined_in(struct module *module, const char *name)
{
    Dwarf *dwarf = module->is_runtime ? NULL : places_dwarf(module_places(module));
    Dwarf_Die unit;
    for (Dwarf_CU *at = NULL;
         dwarf && dwarf_get_units(dwarf, at, &at, NULL, NULL, &unit, NULL) == 0;)
        if (holds_inlined(&unit, name, 0))
            return true;
    return false;
}

struct near_name {
    char *name;
    size_t distance;
};

typedef ARRAY(struct near_name) near_list;

/* Also near: the same name with other parameters, in a namespace, or as a template. */
static void offer_near(near_list *near, const char *typed, const char *symbol)
{
    AUTO(free) char *bare = xstrndup(typed, strcspn(typed, "("));
    AUTO(free) char *readable = name_readable(symbol);
    AUTO(free) char *stem = xstrndup(readable, strcspn(readable, "<["));
    const char *colon = strrchr(stem, ':');
    struct suggestion suggestion = {.typed = bare};
    suggestion_offer(&suggestion, stem);
    if (colon)
        suggestion_offer(&suggestion, colon + 1);
    if (suggestion.best)
        ARRAY_PUSH(*near, (struct near_name){strchr(typed, '(') ? name_with_parameters(symbol)
                                                                : STEAL(readable),
                                             suggestion.distance});
}

static int compare_near(const void *left, const void *right)
{
    const struct near_name *a = left, *b = right;
    return ORDER(a->distance, b->distance) ?: strcmp(a->name, b->name);
}

static void add_near_names(struct text *out, struct module *const *modules, size_t count,
                           const char *name)
{
    near_list near = {0};
    for (size_t i = 0; i < count; i++) {
        const struct symbols *symbols = best_symbols(modules[i]);
        for (size_t j = 0; j < symbols->count; j++)
            if (is_offered(modules[i], &symbols->items[j]))
                offer_near(&near, name, symbols->items[j].name);
    }
    ARRAY_SORT(near, compare_near);
    for (size_t i = 0, shown = 0; i < near.count && shown < NEAR_NAMES; i++) {
        const char *other = near.items[i].name;
        if (strcmp(other, name) == 0 || (i > 0 && strcmp(other, near.items[i - 1].name) == 0))
            continue;
        text_add(out, shown++ ? ", " : "\n  near matches: ");
        text_add_printable(out, other, strlen(other));
    }
    for (size_t i = 0; i < near.count; i++)
        free(near.items[i].name);
    free(near.items);
}

int lookup_explain(struct module *const *modules, size_t count, const char *name, struct error *err)
{
    const struct module *inliner = NULL, *stripped = NULL;
    for (size_t i = 0; i < count; i++) {
        if (!inliner && is_inlined_in(modules[i], name))
            inliner = modules[i];
        if (!stripped && !modules[i]->is_runtime && !best_symbols(modules[i])->complete)
            stripped = modules[i];
    }
    AUTO(text) struct text message = {0};
    if (inliner)
        text_format(&message,
                    "the function %s was inlined wherever %s uses it, so it has no call to fail\n"
                    "  build with -fno-inline, or mark it __attribute__((noinline))",
                    name, module_name(inliner));
    else
        text_format(&message, "no function is named %s in the program or the libraries it loaded",
                    name);
    add_near_names(&message, modules, count, name);
    if (!inliner && stripped)
        text_format(&message,
                    "\n  %s is stripped: to reach functions that it does not export, install its "
                    "debug file",
                    module_name(stripped));
    return error_set(err, -ENOENT, "%s", text_string(&message));
}
