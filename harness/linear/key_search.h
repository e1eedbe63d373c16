/* The search for one key of a public mh_history: it numbers the model's states for the checker. */
#pragma once

#include "harness/linear/checker.h"

#include <mishap/linearize.h>

struct key_search;

/* Keeps the pointers. `members` are the indexes of that key's operations; there is at least one. */
struct key_search *key_search_new(const mh_history *history, const size_t *members, size_t count);
void auto_key_search(struct key_search **variable);

/* Its operations count within `members`. */
struct linear_search *key_search_checker(const struct key_search *search);
size_t key_search_bytes(const struct key_search *search);
/* How the model misused the API, or NULL. */
const char *key_search_misuse(const struct key_search *search);
