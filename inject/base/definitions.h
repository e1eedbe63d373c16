/* Puts another function in the place of one that a loaded module exports, as preloading would. */
#pragma once

#include "inject/base/imports.h"

#include <stdbool.h>

struct replacement {
    const char *name;
    any_function *function;
};

enum { MOST_REPLACEMENTS = 16 };

/* The first one in the loader's order, or NULL. Unlike dlsym, it never gives a program's stub. */
any_function *definition_of(const char *name);
/* Whether that one is in the program itself, whose own calls of it cannot be reached. */
bool definition_is_the_programs(const char *name);

/*
 * Changes the symbols, for modules that bind or load later, and the pointers that are in modules'
 * data or on the heap already. The module that holds the new functions keeps the old pointers.
 * The process has one thread.
 */
void definitions_replace(const struct replacement *table, size_t count);
