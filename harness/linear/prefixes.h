/* Numbers the prefixes of a set of strings: a trie that takes about a byte for each. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* What is no prefix of any string stays so, whatever is appended. */
enum { NO_PREFIX = 0 };

struct prefixes;

struct prefixes *prefixes_new(void);
void auto_prefixes(struct prefixes **prefixes);

/* The empty prefix of a new set. */
uint32_t prefixes_add_root(struct prefixes *prefixes);
/* Strings hold no NUL. Returns the number of the whole string. */
uint32_t prefixes_add(struct prefixes *prefixes, uint32_t root, const char *string, size_t length);
uint32_t prefixes_extend(const struct prefixes *prefixes, uint32_t prefix, const char *string,
                         size_t length);
