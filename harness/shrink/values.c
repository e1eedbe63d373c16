/* Passes that simplify arguments. */
#include "harness/shrink/pass.h"

#include <string.h>

/* A few values near the simplest come before the halving, and long data gets a bounded effort. */
enum { SMALL_PROBES = 4, ELEMENTS_TUNED = 64 };

/* An argument, or every argument that equals it: a key must often change everywhere at once. */
struct target {
    struct shrinker *shrinker;
    size_t step, index;
    bool with_equals;
};

static const struct argument *current(const struct target *target)
{
    return case_argument(target->shrinker->best, target->step, target->index);
}

static bool equal_values(const struct argument *a, const struct argument *b)
{
    return a->kind == b->kind && a->number == b->number && a->length == b->length &&
           (a->length == 0 || memcmp(a->bytes, b->bytes, argument_data_size(a)) == 0);
}

/* A draft, and the argument in it, with data that may be edited. */
static struct argument *edit(const struct target *target)
{
    return case_argument(shrinker_draft(target->shrinker), target->step, target->index);
}

static bool offer(const struct target *target, const struct argument *edited)
{
    const struct test_case *draft = &target->shrinker->draft;
    for (size_t i = 0; target->with_equals && i < draft->step_count; i++) {
        for (size_t j = 0; j < draft->steps[i].arg_count; j++) {
            struct argument *arg = case_argument(draft, i, j);
            if (arg != edited && equal_values(arg, current(target))) {
                arg->number = edited->number;
                arg->length = edited->length;
                arg->bytes = edited->bytes;
            }
        }
    }
    return shrinker_offer(target->shrinker);
}

/* The whole value, or one element; letters count by their place in the alphabet. */
enum { WHOLE = -1 };

static bool try_number(const struct target *target, enum value_kind kind, ptrdiff_t element,
                       int64_t value)
{
    const struct argument *now = current(target);
    if (!now || now->kind != kind || element >= (ptrdiff_t)now->length)
        return false;
    struct argument *arg = edit(target);
    if (kind == VALUE_LIST) {
        ((int64_t *)arg->items)[element] = value;
    } else if (kind == VALUE_STRING || kind == VALUE_BYTES) {
        const char *alphabet = domain_alphabet(arg->domain);
        if (kind == VALUE_STRING && (size_t)value >= strlen(alphabet))
            return false;
        ((char *)arg->bytes)[element] = (char)(kind == VALUE_STRING ? alphabet[value] : value);
    } else {
        arg->number = value;
    }
    if (kind == VALUE_CHOICE) {
        for (int64_t i = 0; i <= value; i++)
            if (!arg->domain->choices[i])
                return false;
        arg->bytes = arg->domain->choices[value];
        arg->length = strlen(arg->bytes);
    }
    return offer(target, arg);
}

static void lower_number(const struct target *target, ptrdiff_t element, int64_t from,
                         int64_t simplest)
{
    const enum value_kind kind = current(target)->kind;
    if (from == simplest)
        return;
    if (from < 0 && from > INT64_MIN && simplest == 0 && try_number(target, kind, element, -from))
        from = -from;
    const int direction = from > simplest ? 1 : -1;
    __int128 passing = simplest;
    for (int i = 0; i < SMALL_PROBES && passing != from; i++, passing += direction)
        if (try_number(target, kind, element, (int64_t)passing))
            return;
    passing -= direction;

    /* Close in on the boundary between a value that passes and one that fails. */
    __int128 failing = from;
    while ((failing - passing) * direction > 1 && target->shrinker->stop == 0) {
        const __int128 middle = passing + (failing - passing) / 2;
        if (try_number(target, kind, element, (int64_t)middle))
            failing = middle;
        else
            passing = middle;
    }
    /* Where only every second or tenth value fails, there is no boundary. */
    const __int128 distance = (failing - simplest) * direction;
    const __int128 jumps[] = {distance / 2, distance * 9 / 10, 2, 3, 4, 5, 7, 8, 10};
    for (size_t i = 0; i < COUNT_OF(jumps); i++)
        if (jumps[i] < distance &&
            try_number(target, kind, element, (int64_t)(failing - jumps[i] * direction)))
            return;
}

static bool remove_elements(const struct target *target, size_t first, size_t count)
{
    struct argument *arg = edit(target);
    const size_t size = argument_data_size(arg) / arg->length;
    char *data = (char *)arg->bytes;
    arg->length -= count;
    memmove(data + first * size, data + (first + count) * size, (arg->length - first) * size);
    data[arg->length * size] = '\0';
    return offer(target, arg);
}

/* 0 once there is nothing more to do. */
static size_t length_now(const struct target *target)
{
    const struct argument *arg = current(target);
    return arg && arg->kind != VALUE_CHOICE && target->shrinker->stop == 0 ? arg->length : 0;
}

static void blank_elements(const struct target *target, size_t first, size_t count)
{
    struct argument *arg = edit(target);
    const size_t size = argument_data_size(arg) / arg->length;
    memset((char *)arg->bytes + first * size,
           arg->kind == VALUE_STRING ? *domain_alphabet(arg->domain) : 0, count * size);
    offer(target, arg);
}

/* Where the sum matters, one item can stand for two. */
static void merge_items(const struct target *target)
{
    for (size_t i = 0;
         i + 1 < length_now(target) && i < ELEMENTS_TUNED && current(target)->kind == VALUE_LIST;
         i++) {
        struct argument *arg = edit(target);
        int64_t *items = (int64_t *)arg->items;
        if (__builtin_add_overflow(items[i], items[i + 1], &items[i + 1]))
            continue;
        memmove(&items[i], &items[i + 1], (--arg->length - i) * sizeof *items);
        offer(target, arg);
    }
}

static void simplify_sequence(const struct target *target)
{
    /* Long data is cut in a bounded number of places at each size. */
    for (size_t count = length_now(target); count > 0; count /= 2)
        for (size_t at = 0, misses = 0;
             at + count <= length_now(target) && misses < ELEMENTS_TUNED;)
            if (!remove_elements(target, at, count))
                at += count, misses++;
    for (size_t count = length_now(target); count > 1; count /= 2)
        for (size_t at = 0; at + count <= length_now(target) && at < count * ELEMENTS_TUNED;
             at += count)
            blank_elements(target, at, count);
    merge_items(target);

    for (size_t i = 0, tuned = 0; i < length_now(target) && tuned < ELEMENTS_TUNED; i++) {
        const struct argument *arg = current(target);
        const mh_arg *domain = arg->domain;
        const int64_t simplest =
            arg->kind == VALUE_LIST ? simplest_in_range(domain->item_min, domain->item_max) : 0;
        const int64_t value = argument_element(arg, i);
        tuned += value != simplest;
        lower_number(target, (ptrdiff_t)i, value, simplest);
    }
}

static void simplify_reference(const struct target *target)
{
    const struct argument was = *current(target);
    const int limit = target->shrinker->best->steps[target->step].first_ref;
    const enum value_kind kinds[] = {VALUE_REF, VALUE_FOREIGN_REF, VALUE_STALE_REF};
    for (size_t k = 0; k < COUNT_OF(kinds); k++) {
        for (int ref = 0; ref < (kinds[k] == VALUE_FOREIGN_REF ? 1 : limit); ref++) {
            if (target->shrinker->stop < 0 || (kinds[k] == was.kind && ref >= was.number) ||
                (target->with_equals && kinds[k] != was.kind))
                break;
            struct argument *arg = edit(target);
            arg->kind = kinds[k];
            arg->number = ref;
            if (offer(target, arg))
                return;
        }
        if (kinds[k] == was.kind)
            return;
    }
}

static void simplify(const struct target *target)
{
    const struct argument *arg = current(target);
    if (argument_is_ref(arg))
        simplify_reference(target);
    else if (arg->kind == VALUE_INT)
        lower_number(target, WHOLE, arg->number,
                     simplest_in_range(arg->domain->min, arg->domain->max));
    else if (arg->kind == VALUE_BOOL || arg->kind == VALUE_CHOICE)
        lower_number(target, WHOLE, arg->number, 0);
    else
        simplify_sequence(target);
}

/* True for the first of several equal arguments. */
static bool leads_equals(const struct target *target)
{
    const struct test_case *best = target->shrinker->best;
    bool seen_self = false;
    for (size_t i = 0; i < best->step_count; i++) {
        for (size_t j = 0; j < best->steps[i].arg_count; j++) {
            if (i == target->step && j == target->index)
                seen_self = true;
            else if (equal_values(case_argument(best, i, j), current(target)))
                return seen_self;
        }
    }
    return false;
}

static void simplify_each(struct shrinker *shrinker, bool with_equals)
{
    struct target target = {.shrinker = shrinker, .with_equals = with_equals};
    for (; target.step < shrinker->best->step_count && shrinker->stop == 0; target.step++)
        for (target.index = 0; current(&target); target.index++)
            if (!with_equals || leads_equals(&target))
                simplify(&target);
}

/* In a long case that needs its length, the arguments seldom matter at all. */
static void blank_runs_of_steps(struct shrinker *shrinker)
{
    for (size_t count = shrinker->best->step_count; count >= 4; count /= 2) {
        for (size_t at = 0; at + count <= shrinker->best->step_count && shrinker->stop == 0;
             at += count) {
            struct step *steps = shrinker_draft(shrinker)->steps;
            for (size_t i = at; i < at + count; i++)
                for (struct argument *arg = steps[i].args; arg < steps[i].args + steps[i].arg_count;
                     arg++)
                    if (!argument_is_ref(arg))
                        arg->number = 0, arg->length = 0;
            shrinker_offer(shrinker);
        }
    }
}

void pass_simplify_equal_arguments(struct shrinker *shrinker)
{
    blank_runs_of_steps(shrinker);
    simplify_each(shrinker, true);
}

void pass_simplify_arguments(struct shrinker *shrinker)
{
    simplify_each(shrinker, false);
}

/* Moves as much as it can, or one, from an integer to a later one. */
static void shift_amount(const struct target *from, const struct target *to)
{
    for (int all = 1; all >= 0; all--) {
        const struct argument *giver = current(from);
        const struct argument *taker = current(to);
        if (!giver || !taker || giver->kind != VALUE_INT || taker->kind != VALUE_INT)
            return;
        __int128 amount =
            (__int128)giver->number - simplest_in_range(giver->domain->min, giver->domain->max);
        const __int128 room = (__int128)taker->domain->max - taker->number;
        amount = amount < room ? amount : room;
        if (amount <= 0)
            return;
        amount = all ? amount : 1;
        edit(from)->number = (int64_t)(giver->number - amount);
        case_argument(&from->shrinker->draft, to->step, to->index)->number =
            (int64_t)(taker->number + amount);
        if (shrinker_offer(from->shrinker))
            return;
    }
}

void pass_shift_amounts(struct shrinker *shrinker)
{
    const struct test_case *best = shrinker->best;
    struct target from = {.shrinker = shrinker};
    for (; from.step < best->step_count && best->step_count <= FEW_STEPS; from.step++) {
        for (from.index = 0; current(&from); from.index++) {
            struct target to = from;
            for (to.index++; to.step < best->step_count; to.step++, to.index = 0)
                for (; current(&to); to.index++)
                    shift_amount(&from, &to);
        }
    }
}
