#include "inject/stack/mangling.h"

#include "inject/base/memory.h"
#include "inject/base/text.h"

#include <fnmatch.h>
#include <string.h>

#define HAVE_DECL_BASENAME 1
#include <libiberty/demangle.h>

/* Only known suffixes go, because dots are part of Go's names. */
static bool is_suffix(const char *text)
{
    static const char *const suffixes[] = {
        ".constprop.[0-9]*", ".isra.[0-9]*",        ".part.[0-9]*",
        ".cold.[0-9]*",      ".llvm.[0-9]*",        ".lto_priv.[0-9]*",
        ".__uniq.[0-9]*",    ".specialized.[0-9]*", ".cold",
        ".localalias*"};
    return matches_any(text, suffixes, COUNT_OF(suffixes));
}

static char *without_suffixes(const char *symbol)
{
    char *name = xstrndup(symbol, strcspn(symbol, "@"));
    for (char *dot = strchr(name, '.'); dot; dot = strchr(dot + 1, '.')) {
        if (dot > name && is_suffix(dot)) {
            *dot = '\0';
            break;
        }
    }
    return name;
}

static char *demangle(const char *symbol, int options)
{
    AUTO(free) char *name = without_suffixes(symbol);
    /* Rust's older scheme is also valid C++, so it goes first. */
    return rust_demangle(name, options) ?: cplus_demangle_v3(name, options) ?: STEAL(name);
}

char *name_stable(const char *symbol)
{
    /* Rust's newer scheme has hashes throughout; the older one ends in 17h, 16 digits and E. */
    enum { HASH_DIGITS = 16, HASH_BYTES = 3 + HASH_DIGITS + 1 };
    if (starts_with(symbol, "_R"))
        return demangle(symbol, DMGL_NO_OPTS);
    char *name = without_suffixes(symbol);
    const size_t length = strlen(name);
    if (starts_with(name, "_ZN") && length > HASH_BYTES) {
        char *hash = name + length - HASH_BYTES;
        if (starts_with(hash, "17h") && strspn(hash + 3, "0123456789abcdef") == HASH_DIGITS)
            *hash = '\0';
    }
    return name;
}

char *name_readable(const char *symbol)
{
    return demangle(symbol, DMGL_NO_OPTS);
}

char *name_with_parameters(const char *symbol)
{
    return demangle(symbol, DMGL_PARAMS | DMGL_ANSI | DMGL_RET_DROP);
}

bool name_matches(const char *symbol, const char *pattern)
{
    AUTO(free) char *plain = without_suffixes(symbol);
    AUTO(free) char *readable = name_readable(symbol);
    AUTO(free) char *typed = demangle(symbol, DMGL_PARAMS | DMGL_ANSI);
    const char *const forms[] = {symbol, plain, readable, typed};
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (strcmp(pattern, forms[i]) == 0 || fnmatch(pattern, forms[i], 0) == 0)
            return true;
    return false;
}

bool name_is_mangled(const char *symbol)
{
    return symbol[0] == '_' && (symbol[1] == 'Z' || symbol[1] == 'R');
}
