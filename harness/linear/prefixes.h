/* Numbers the prefixes of a set of strings: a trie that takes about a byte for each. */
#pragma once

#include "harness/linear/interner.h"
#include "inject/base/text.h"

/* What is no prefix of any string stays so, whatever is appended. */
enum { NO_PREFIX = 0 };

/*
 * Each string adds to `tails` what follows the longest prefix that was there already. A prefix is
 * a place in `tails`: it goes on with the byte there, or along a fork. It starts as zeros.
 */
struct prefixes {
    struct text tails;
    struct interner forks;
    ARRAY(uint32_t) fork_targets;
};

void auto_prefixes(struct prefixes *prefixes);

/* The empty prefix of a new set. */
uint32_t prefixes_add_root(struct prefixes *prefixes);
/* Strings hold no NUL. Returns the number of the whole string. */
uint32_t prefixes_add(struct prefixes *prefixes, uint32_t root, const char *string, size_t length);
uint32_t prefixes_extend(const struct prefixes *prefixes, uint32_t prefix, const char *string,
                         size_t length);
