#include "tests/fuzz/json_mutation.h"

#include "harness/base/json.h"

static const char *const awkward[] = {
    "null",
    "true",
    "false",
    "0",
    "1",
    "-1",
    "2",
    "9",
    "0.5",
    "1e300",
    "2147483648",
    "4294967297",
    "9223372036854775807",
    "-9223372036854775808",
    "\"\"",
    "\"@\"",
    "\"a\\nb\"",
    "\"\\u0002\"",
    "\"%s%n\"",
    "\"/\"",
    "\"..\"",
    "[]",
    "[[]]",
    "[null]",
    "[{}]",
    "{}",
    "{\"hex\": \"ff00\"}",
};

struct place {
    json_t *parent;
    const char *key; /* NULL in an array */
    size_t index;
};

typedef ARRAY(struct place) place_list;

static void list_places(json_t *value, place_list *places)
{
    size_t index = 0;
    const char *key = NULL;
    json_t *member = NULL;
    json_array_foreach(value, index, member) {
        ARRAY_PUSH(*places, (struct place){value, NULL, index});
        list_places(member, places);
    }
    json_object_foreach(value, key, member) {
        ARRAY_PUSH(*places, (struct place){value, key, 0});
        list_places(member, places);
    }
}

static json_t *copy_from(struct place place)
{
    return json_deep_copy(place.key ? json_object_get(place.parent, place.key)
                                    : json_array_get(place.parent, place.index));
}

void json_mutate(json_t *root, struct random *random)
{
    place_list places = {0};
    list_places(root, &places);
    if (places.count == 0)
        return;
    const struct place to = places.items[random_below(random, places.count)];
    const struct place from = places.items[random_below(random, places.count)];
    free(places.items);

    enum { MOVED, REMOVED, ADDED, CHOICES = 6 }; /* the others give an awkward value */
    const uint64_t kind = random_below(random, CHOICES);
    if (kind == REMOVED && to.key) {
        json_object_del(to.parent, to.key);
    } else if (kind == REMOVED) {
        json_array_remove(to.parent, to.index);
    } else if (kind == ADDED && to.key) {
        json_object_set_new(to.parent, from.key ?: to.key, copy_from(from));
    } else if (kind == ADDED) {
        json_array_insert_new(to.parent, to.index, copy_from(to));
    } else {
        const char *text = awkward[random_below(random, COUNT_OF(awkward))];
        json_t *value = kind == MOVED ? copy_from(from) : json_loads(text, JSON_DECODE_ANY, NULL);
        if (to.key)
            json_object_set_new(to.parent, to.key, value);
        else
            json_array_set_new(to.parent, to.index, value);
    }
}
