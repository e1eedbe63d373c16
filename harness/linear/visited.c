#include "harness/linear/visited.h"

#include <string.h>

/* The words of an entry. Entries count from 1, so that 0 ends a chain. */
enum { ENTRY_NEXT, ENTRY_SPENT, ENTRY_KEY };
enum { FIRST_CAPACITY = 16 };

static uint32_t *entry_at(const struct visited *visited, size_t number)
{
    return visited->entries + (number - 1) * (ENTRY_KEY + visited->key_words);
}

static uint32_t *bucket_of(const struct visited *visited, const uint32_t *key)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < visited->key_words; i++) {
        hash = (hash ^ key[i]) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return &visited->buckets[hash & (visited->capacity - 1)];
}

static void link_entry(struct visited *visited, size_t number)
{
    uint32_t *entry = entry_at(visited, number);
    uint32_t *bucket = bucket_of(visited, entry + ENTRY_KEY);
    entry[ENTRY_NEXT] = *bucket;
    *bucket = (uint32_t)number;
}

static void grow(struct visited *visited)
{
    visited->capacity = visited->capacity ? 2 * visited->capacity : FIRST_CAPACITY;
    if (visited->capacity > UINT32_MAX)
        out_of_memory();
    free(visited->buckets);
    size_t words = visited->capacity * (ENTRY_KEY + visited->key_words);
    visited->entries = xrealloc(visited->entries, words * sizeof(uint32_t));
    visited->buckets = xcalloc(visited->capacity, sizeof(uint32_t));
    for (size_t number = 1; number <= visited->count; number++)
        link_entry(visited, number);
}

void visited_init(struct visited *visited, size_t key_words, size_t operations)
{
    *visited =
        (struct visited){.key_words = key_words, .is_spent = xcalloc(operations + 1, sizeof(bool))};
    ARRAY_PUSH(visited->spendings, (struct spending){.is_current = true}); /* the empty list */
    grow(visited);
}

void visited_free(struct visited *visited)
{
    free(visited->entries);
    free(visited->buckets);
    free(visited->spendings.items);
    free(visited->is_spent);
}

size_t visited_bytes(const struct visited *visited)
{
    size_t words = visited->count * (ENTRY_KEY + visited->key_words) + visited->capacity;
    return words * sizeof(uint32_t) + visited->spendings.count * sizeof(struct spending);
}

void visited_spend(struct visited *visited, uint32_t operation)
{
    ARRAY_PUSH(visited->spendings, (struct spending){operation, visited->latest, true});
    visited->latest = (uint32_t)(visited->spendings.count - 1);
    visited->is_spent[operation] = true;
}

void visited_refund(struct visited *visited, bool was_added)
{
    struct spending *latest = &visited->spendings.items[visited->latest];
    latest->is_current = false;
    visited->is_spent[latest->operation] = false;
    visited->latest = latest->earlier;
    if (!was_added)
        visited->spendings.count--;
}

static bool is_all_spent(struct visited *visited, uint32_t list)
{
    const struct spending *links = visited->spendings.items;
    for (; !links[list].is_current; list = links[list].earlier) {
        visited->work++;
        if (!visited->is_spent[links[list].operation])
            return false;
    }
    return true;
}

static bool has_key(const struct visited *visited, const uint32_t *entry, const uint32_t *key)
{
    for (size_t i = 0; i < visited->key_words; i++)
        if (entry[ENTRY_KEY + i] != key[i])
            return false;
    return true;
}

bool visited_add(struct visited *visited, const uint32_t *key)
{
    for (uint32_t number = *bucket_of(visited, key); number;) {
        const uint32_t *entry = entry_at(visited, number);
        visited->work++;
        if (has_key(visited, entry, key) && is_all_spent(visited, entry[ENTRY_SPENT]))
            return false;
        number = entry[ENTRY_NEXT];
    }
    if (visited->count == visited->capacity)
        grow(visited);
    uint32_t *entry = entry_at(visited, ++visited->count);
    entry[ENTRY_SPENT] = visited->latest;
    memcpy(entry + ENTRY_KEY, key, visited->key_words * sizeof *key);
    link_entry(visited, visited->count);
    return true;
}
