#include "inject/base/memory.h"
#include "inject/stack/mangling.h"
#include "tests/support/test.h"

static const struct {
    const char *symbol, *stable, *readable;
} names[] = {
    {"parse.constprop.0.isra.0", "parse", "parse"},
    {"parse.part.12.cold", "parse", "parse"},
    {"parse.cold", "parse", "parse"},
    {"parse.llvm.8812345", "parse", "parse"},
    {"fopen@@GLIBC_2.2.5", "fopen", "fopen"},
    {"main.partition.func1", "main.partition.func1", "main.partition.func1"},
    {"_ZN2db5Table3addEi.isra.0", "_ZN2db5Table3addEi", "db::Table::add"},
    {"_ZN2db4open17h0123456789abcdefE.llvm.77", "_ZN2db4open", "db::open"},
    {"_RNvCs1234_2db4open", "db::open", "db::open"},
    {"_Znonsense", "_Znonsense", "_Znonsense"},
};

LOOP_TEST(names_lose_what_the_compiler_added, COUNT_OF(names))
{
    AUTO(free) char *stable = name_stable(names[_i].symbol);
    AUTO(free) char *readable = name_readable(names[_i].symbol);
    ck_assert_str_eq(stable, names[_i].stable);
    ck_assert_str_eq(readable, names[_i].readable);
}

TEST(pattern_matches_mangled_and_demangled_forms)
{
    const char *symbol = "_ZN2db5TableixEi.cold";
    ck_assert(name_matches(symbol, "_ZN2db5TableixEi"));
    ck_assert(name_matches(symbol, "db::Table::*"));
    ck_assert(name_matches(symbol, "db::Table::operator[]"));
    ck_assert(name_matches(symbol, "db::Table::operator[](int)"));
    ck_assert(!name_matches(symbol, "db::Table"));
}
