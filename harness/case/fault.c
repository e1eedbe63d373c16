#include "harness/case/fault.h"

#include <string.h>

static struct fault fault_copy(struct arena *arena, const struct fault *from)
{
    struct fault fault = *from;
    fault.text = arena_string(arena, from->text);
    fault.struck = arena_string(arena, from->struck);
    const struct spec_strings strings = fault_spec_strings(&fault.spec);
    for (size_t i = 0; i < COUNT_OF(strings.items); i++)
        *strings.items[i] = (char *)arena_string(arena, *strings.items[i]);
    fault_spec_find_function(&fault.spec);
    return fault;
}

struct fault fault_of_spec(struct arena *arena, const struct fault_spec *spec)
{
    AUTO(free) char *text = fault_spec_format(spec);
    AUTO(fault_spec) struct fault_spec parsed = {0};
    const bool parses = fault_spec_parse(text, &parsed, NULL) == 0;
    return fault_copy(arena, &(const struct fault){text, .spec = parses ? parsed : *spec});
}

void fault_list_add(struct fault_list *list, struct arena *arena, const struct fault *fault)
{
    if (list->count >= list->capacity) {
        list->capacity = 2 * list->count + 1;
        struct fault *items = ARENA_ARRAY(arena, struct fault, list->capacity);
        if (list->count)
            memcpy(items, list->items, list->count * sizeof *items);
        list->items = items;
    }
    list->items[list->count++] = fault_copy(arena, fault);
}

int fault_list_parse(struct fault_list *list, struct arena *arena, const char *text,
                     struct error *err)
{
    AUTO(fault_spec) struct fault_spec spec = {0};
    const int r = fault_spec_parse(text, &spec, err);
    if (r == 0)
        fault_list_add(list, arena, &(const struct fault){text, .spec = spec});
    return r;
}

void fault_list_remove(struct fault_list *list, size_t first, size_t count)
{
    list->count -= count;
    memmove(&list->items[first], &list->items[first + count],
            (list->count - first) * sizeof *list->items);
}

struct fault_list fault_list_copy(struct arena *arena, const struct fault_list *from)
{
    if (from->count == 0)
        return (struct fault_list){0};
    struct fault *items = ARENA_ARRAY(arena, struct fault, from->count);
    for (size_t i = 0; i < from->count; i++)
        items[i] = fault_copy(arena, &from->items[i]);
    return (struct fault_list){items, from->count, from->count};
}

size_t fault_list_count(const struct fault_list *list, bool (*test)(const struct fault_spec *))
{
    size_t count = 0;
    for (size_t i = 0; i < list->count; i++)
        count += test(&list->items[i].spec);
    return count;
}

bool fault_is_cut(const struct fault_spec *spec)
{
    return spec->cut != CUT_NONE;
}

bool fault_is_random(const struct fault_spec *spec)
{
    return spec->chance_ppm != 0;
}
