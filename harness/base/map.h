/* Sets and maps with strings as keys. They start as zeros, and keep the order of insertion. */
#pragma once

#include "inject/base/memory.h"

#include <stdbool.h>
#include <stdint.h>

struct key_slot;

struct key_set {
    char **items;
    size_t count;
    struct key_slot *slots;
};

/* The key's position, or `count`. NULL is in no set. */
size_t key_set_find(const struct key_set *set, const char *key);
bool key_set_has(const struct key_set *set, const char *key);
/* Copies the key if it is new, and returns whether it was. */
bool key_set_add(struct key_set *set, const char *key);
void auto_key_set(struct key_set *set);

/* `values[i]` belongs to `keys.items[i]`. Adding a key moves the values. */
#define MAP(type)                                                                                  \
    struct {                                                                                       \
        struct key_set keys;                                                                       \
        type *values;                                                                              \
    }

/* A pointer to the key's value, or NULL. */
#define MAP_FIND(map, key)                                                                         \
    ({                                                                                             \
        const size_t map_place = key_set_find(&(map).keys, (key));                                 \
        map_place < (map).keys.count ? &(map).values[map_place] : NULL;                            \
    })

/* The same, but a missing key is added, with zeros as its value. */
#define MAP_AT(map, key)                                                                           \
    ({                                                                                             \
        size_t map_place;                                                                          \
        (map).values =                                                                             \
            map_make_room(&(map).keys, (map).values, sizeof *(map).values, (key), &map_place);     \
        &(map).values[map_place];                                                                  \
    })

void *map_make_room(struct key_set *keys, void *values, size_t size, const char *key,
                    size_t *place);

typedef MAP(int64_t) counter_map;

/* Stops at the limits of the type, since a count in a file can be anything. */
int64_t count_add(int64_t count, int64_t more);
void counters_add(counter_map *all, const char *key, int64_t more);
/* 0 for a missing key. */
int64_t counters_get(const counter_map *all, const char *key);
void auto_counter_map(counter_map *all);
