/*
 * The positions that a search has been in. An operation without a response need never take effect,
 * so a position adds nothing if an earlier one differs only by having spent fewer of those.
 */
#pragma once

#include "inject/base/memory.h"

#include <stdbool.h>
#include <stdint.h>

/* One link of a list of spent operations; lists share their tails. */
struct spending {
    uint32_t operation, earlier;
    bool is_current; /* part of the list that the search holds now */
};

struct visited {
    size_t key_words;
    uint32_t *entries, *buckets;
    size_t count, capacity;
    ARRAY(struct spending) spendings;
    uint32_t latest; /* the current list */
    bool *is_spent;  /* by operation */
    uint64_t work;   /* comparisons so far */
};

void visited_init(struct visited *visited, size_t key_words, size_t operations);
void visited_free(struct visited *visited);
size_t visited_bytes(const struct visited *visited);

void visited_spend(struct visited *visited, uint32_t operation);
/* Takes back the latest visited_spend. `was_added`: whether a position was added since. */
void visited_refund(struct visited *visited, bool was_added);

/* Adds the key with what is spent now. False if that position adds nothing. */
bool visited_add(struct visited *visited, const uint32_t *key);
