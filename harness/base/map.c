#include "harness/base/map.h"

#include "inject/base/hash.h"

struct key_slot {
    size_t place;
    UT_hash_handle hh;
};

size_t key_set_find(const struct key_set *set, const char *key)
{
    struct key_slot *slot = NULL;
    if (key)
        HASH_FIND(hh, set->slots, key, strlen(key), slot);
    return slot ? slot->place : set->count;
}

bool key_set_has(const struct key_set *set, const char *key)
{
    return key_set_find(set, key) < set->count;
}

/* Room doubles at each power of two, so the count says how much there is. */
static void *with_room_for_one_more(void *items, size_t count, size_t size)
{
    return count & (count - 1) ? items : xrealloc(items, (count ? 2 * count : 1) * size);
}

bool key_set_add(struct key_set *set, const char *key)
{
    if (key_set_has(set, key))
        return false;
    struct key_slot *slot = xcalloc(1, sizeof *slot);
    slot->place = set->count;
    set->items = with_room_for_one_more(set->items, set->count, sizeof *set->items);
    set->items[set->count++] = xstrdup(key);
    HASH_ADD_KEYPTR(hh, set->slots, set->items[slot->place], strlen(key), slot);
    return true;
}

void auto_key_set(struct key_set *set)
{
    HASH_RELEASE(set->slots, free);
    for (size_t i = 0; i < set->count; i++)
        free(set->items[i]);
    free(set->items);
    *set = (struct key_set){0};
}

void *map_make_room(struct key_set *keys, void *values, size_t size, const char *key, size_t *place)
{
    *place = key_set_find(keys, key);
    if (*place < keys->count)
        return values;
    key_set_add(keys, key);
    char *grown = with_room_for_one_more(values, *place, size);
    memset(grown + *place * size, 0, size);
    return grown;
}

int64_t count_add(int64_t count, int64_t more)
{
    int64_t sum = 0;
    return !__builtin_add_overflow(count, more, &sum) ? sum : more < 0 ? INT64_MIN : INT64_MAX;
}

void counters_add(counter_map *all, const char *key, int64_t more)
{
    int64_t *count = MAP_AT(*all, key);
    *count = count_add(*count, more);
}

int64_t counters_get(const counter_map *all, const char *key)
{
    const int64_t *count = MAP_FIND(*all, key);
    return count ? *count : 0;
}

void auto_counter_map(counter_map *all)
{
    auto_key_set(&all->keys);
    free(STEAL(all->values));
}
