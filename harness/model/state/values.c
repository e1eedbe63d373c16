#include "harness/model/state/values.h"

#include "inject/base/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

static int64_t clamp(__int128 value, int64_t min, int64_t max)
{
    return value < min ? min : value > max ? max : (int64_t)value;
}

static int64_t uniform(struct random *random, int64_t min, int64_t max)
{
    const uint64_t width = (uint64_t)max - (uint64_t)min + 1;
    return (int64_t)((uint64_t)min + (width ? random_below(random, width) : random_next(random)));
}

/* Bugs gather at the ends of a range, near zero, and around powers of two. */
static int64_t generate_int(struct random *random, int64_t min, int64_t max)
{
    const uint64_t width = (uint64_t)max - (uint64_t)min;
    const uint64_t style = width < 8 ? 9 : random_below(random, 10);
    if (style > 3)
        return uniform(random, min, max);
    const int64_t simplest = simplest_in_range(min, max);
    if (style == 0) {
        const int64_t edges[] = {min, max, simplest, min + 1, max - 1};
        return edges[random_below(random, COUNT_OF(edges))];
    }
    const uint64_t power = UINT64_C(1)
                           << random_below(random, 64 - (uint64_t)__builtin_clzll(width));
    const int sign = simplest == max || (simplest > min && random_percent(random, 50)) ? -1 : 1;
    if (style == 1)
        return clamp(sign * ((__int128)power + uniform(random, -1, 1)), min, max);
    return clamp(simplest + sign * (__int128)random_below(random, power * 2 - 1), min, max);
}

/* Mostly short, since long data makes a case slow and seldom more telling. */
static size_t generate_length(struct random *random, const mh_arg *domain)
{
    const int64_t max =
        random_percent(random, 50) ? MIN(domain->max, domain->min + 16) : domain->max;
    return (size_t)generate_int(random, domain->min, max);
}

static void set_choice(const mh_arg *domain, int64_t index, struct arena *arena,
                       struct argument *out)
{
    out->number = index;
    out->length = strlen(domain->choices[index]);
    out->bytes = arena_copy(arena, domain->choices[index], out->length);
}

static void start(const mh_arg *domain, struct argument *out)
{
    static const enum value_kind kinds[] = {
        [MH_ARG_INT] = VALUE_INT,       [MH_ARG_BOOL] = VALUE_BOOL,
        [MH_ARG_CHOICE] = VALUE_CHOICE, [MH_ARG_STRING] = VALUE_STRING,
        [MH_ARG_BYTES] = VALUE_BYTES,   [MH_ARG_LIST] = VALUE_LIST,
    };
    *out = (struct argument){.name = domain->name, .domain = domain, .kind = kinds[domain->kind]};
}

static char *take_bytes(struct arena *arena, size_t length, struct argument *out)
{
    char *bytes = arena_take(arena, length + 1);
    bytes[length] = '\0';
    out->bytes = bytes;
    out->length = length;
    return bytes;
}

static int64_t *take_items(struct arena *arena, size_t length, struct argument *out)
{
    int64_t *items = ARENA_ARRAY(arena, int64_t, length);
    out->items = items;
    out->length = length;
    return items;
}

static void generate_bytes(const mh_arg *domain, struct random *random, struct arena *arena,
                           struct argument *out)
{
    char *bytes = take_bytes(arena, generate_length(random, domain), out);
    const char *alphabet = domain_alphabet(domain);
    const size_t letters = strlen(alphabet);
    for (size_t i = 0; i < out->length; i++) {
        if (domain->kind == MH_ARG_STRING)
            bytes[i] = alphabet[random_below(random, letters)];
        else
            bytes[i] = (char)generate_int(random, 0, UINT8_MAX);
    }
}

void value_generate(const mh_arg *domain, struct random *random, struct arena *arena,
                    struct argument *out)
{
    start(domain, out);
    if (domain->kind == MH_ARG_INT) {
        out->number = generate_int(random, domain->min, domain->max);
    } else if (domain->kind == MH_ARG_BOOL) {
        out->number = random_percent(random, 50);
    } else if (domain->kind == MH_ARG_CHOICE) {
        uint64_t count = 1; /* domain_check has seen to that */
        while (domain->choices[count])
            count++;
        set_choice(domain, (int64_t)random_below(random, count), arena, out);
    } else if (domain->kind == MH_ARG_LIST) {
        int64_t *items = take_items(arena, generate_length(random, domain), out);
        for (size_t i = 0; i < out->length; i++)
            items[i] = generate_int(random, domain->item_min, domain->item_max);
    } else {
        generate_bytes(domain, random, arena, out);
    }
}

/* A file cannot tell these three apart. */
static bool is_text(enum value_kind kind)
{
    return kind == VALUE_CHOICE || kind == VALUE_STRING || kind == VALUE_BYTES;
}

static int64_t choice_index(const mh_arg *domain, const struct argument *given)
{
    for (int64_t i = 0; domain->choices[i]; i++)
        if (strlen(domain->choices[i]) == given->length &&
            strcmp(domain->choices[i], given->bytes) == 0)
            return i;
    return -1;
}

static bool is_letter(const mh_arg *domain, char byte)
{
    return domain->kind == MH_ARG_BYTES || (byte && strchr(domain_alphabet(domain), byte));
}

void value_fit(const mh_arg *domain, const struct argument *given, struct arena *arena,
               struct argument *out)
{
    start(domain, out);
    const struct argument nothing = {.kind = out->kind, .bytes = ""};
    if (!given || (given->kind != out->kind && !(is_text(given->kind) && is_text(out->kind))))
        given = &nothing;
    const size_t length = (size_t)clamp(given->length, domain->min, domain->max);
    if (domain->kind == MH_ARG_INT) {
        out->number = clamp(given->number, domain->min, domain->max);
    } else if (domain->kind == MH_ARG_BOOL) {
        out->number = given->number != 0;
    } else if (domain->kind == MH_ARG_CHOICE) {
        set_choice(domain, MAX(choice_index(domain, given), 0), arena, out);
    } else if (domain->kind == MH_ARG_LIST) {
        int64_t *items = take_items(arena, length, out);
        for (size_t i = 0; i < length; i++)
            items[i] =
                clamp(i < given->length ? given->items[i] : 0, domain->item_min, domain->item_max);
    } else {
        char *bytes = take_bytes(arena, length, out);
        const char *filler = domain->kind == MH_ARG_BYTES ? "" : domain_alphabet(domain);
        for (size_t i = 0; i < length; i++)
            bytes[i] = *(i < given->length && is_letter(domain, given->bytes[i]) ? &given->bytes[i]
                                                                                 : filler);
    }
}

static int check_range(const char *what, int64_t value, int64_t min, int64_t max, struct error *err)
{
    if (value >= min && value <= max)
        return 0;
    return error_set(err, -EINVAL,
                     "%s%" PRId64 " is outside the model's range, %" PRId64 " to %" PRId64, what,
                     value, min, max);
}

int value_check(const mh_arg *domain, const struct argument *given, struct error *err)
{
    static const char *const expected[] = {
        [VALUE_INT] = "a whole number",
        [VALUE_BOOL] = "true or false",
        [VALUE_CHOICE] = "a string",
        [VALUE_STRING] = "a string",
        [VALUE_BYTES] = "a string or {\"hex\": ...}",
        [VALUE_LIST] = "a list of whole numbers",
    };
    struct argument shape;
    start(domain, &shape);
    if (given->kind != shape.kind && !(is_text(given->kind) && is_text(shape.kind)))
        return error_set(err, -EINVAL, "expected %s", expected[shape.kind]);
    if (shape.kind == VALUE_INT)
        return check_range("", given->number, domain->min, domain->max, err);
    if (shape.kind == VALUE_BOOL)
        return 0;
    if (shape.kind == VALUE_CHOICE)
        return choice_index(domain, given) >= 0
                   ? 0
                   : error_set(err, -EINVAL,
                               "\"%s\" is none of the model's choices, such as \"%s\"",
                               given->bytes, domain->choices[0]);
    int r = check_range("its length of ", (int64_t)given->length, domain->min, domain->max, err);
    for (size_t i = 0; r == 0 && i < given->length; i++) {
        if (shape.kind == VALUE_LIST)
            r = check_range("the item ", given->items[i], domain->item_min, domain->item_max, err);
        else if (!is_letter(domain, given->bytes[i]))
            r = error_set(err, -EINVAL, "character %zu is not in the model's alphabet, \"%s\"",
                          i + 1, domain_alphabet(domain));
    }
    return r;
}
