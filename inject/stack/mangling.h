/* From the names that compilers write to those that people know. The caller frees each result. */
#pragma once

#include <stdbool.h>

/* Still mangled, but without what a rebuild changes: versions, clone suffixes and Rust's hashes. */
char *name_stable(const char *symbol);
/* Demangled, without suffixes or parameters. */
char *name_readable(const char *symbol);
/* The same with parameters, and still without a return type. */
char *name_with_parameters(const char *symbol);
/* Tries the glob on the symbol as it is, without suffixes, and demangled with or without types. */
bool name_matches(const char *symbol, const char *pattern);

/* As C++ and Rust do. */
bool name_is_mangled(const char *symbol);
