#include "harness/case/case.h"

#include "inject/base/hash.h"

#include <sys/param.h>

void auto_case(struct test_case *test)
{
    arena_release(&test->arena);
    *test = (struct test_case){0};
}

void case_clear(struct test_case *test)
{
    arena_reset(&test->arena);
    *test = (struct test_case){.arena = test->arena};
}

void case_swap(struct test_case *a, struct test_case *b)
{
    const struct test_case held = *a;
    *a = *b;
    *b = held;
}

size_t argument_data_size(const struct argument *arg)
{
    return arg->length * (arg->kind == VALUE_LIST ? sizeof *arg->items : 1);
}

int64_t argument_element(const struct argument *arg, size_t i)
{
    if (arg->kind == VALUE_STRING)
        return strchrnul(domain_alphabet(arg->domain), arg->bytes[i]) -
               domain_alphabet(arg->domain);
    return arg->kind == VALUE_LIST ? arg->items[i] : (uint8_t)arg->bytes[i];
}

bool argument_is_ref(const struct argument *arg)
{
    return arg->kind >= VALUE_REF;
}

static const mh_arg *copy_domain(struct arena *arena, const mh_arg *from)
{
    mh_arg *domain = ARENA_ARRAY(arena, mh_arg, 1);
    *domain = *from;
    domain->name = arena_string(arena, from->name);
    domain->alphabet = arena_string(arena, from->alphabet);
    domain->of = arena_string(arena, from->of);
    if (from->choices) {
        size_t count = 0;
        while (from->choices[count])
            count++;
        const char **choices = ARENA_ARRAY(arena, const char *, count + 1);
        for (size_t i = 0; i <= count; i++)
            choices[i] = arena_string(arena, from->choices[i]);
        domain->choices = choices;
    }
    return domain;
}

void argument_own(struct arena *arena, struct argument *arg)
{
    if (arg->drawn)
        arg->domain = copy_domain(arena, arg->domain);
    arg->name = arg->domain ? arg->domain->name : arena_string(arena, arg->name);
    if (arg->bytes)
        arg->bytes = arena_copy(arena, arg->bytes, argument_data_size(arg));
}

void case_copy(struct test_case *to, const struct test_case *from)
{
    struct arena *arena = &to->arena;
    to->steps = ARENA_ARRAY(arena, struct step, from->step_count);
    to->step_count = to->step_capacity = from->step_count;
    for (size_t i = 0; i < from->step_count; i++) {
        struct step step = from->steps[i];
        if (!step.command)
            step.name = arena_string(arena, step.name);
        step.args = ARENA_ARRAY(arena, struct argument, step.arg_count);
        for (size_t j = 0; j < step.arg_count; j++) {
            step.args[j] = from->steps[i].args[j];
            argument_own(arena, &step.args[j]);
        }
        step.faults = fault_list_copy(arena, &step.faults);
        to->steps[i] = step;
    }
    to->ref_count = from->ref_count;
    to->ref_names = NULL;

    if (from->ref_names) {
        to->ref_names = ARENA_ARRAY(arena, const char *, (size_t)from->ref_count);
        for (int i = 0; i < from->ref_count; i++)
            to->ref_names[i] = arena_string(arena, from->ref_names[i]);
    }
    to->faults = fault_list_copy(arena, &from->faults);
}

struct step *case_add_step(struct test_case *test)
{
    if (test->step_count == test->step_capacity) {
        test->step_capacity = 2 * test->step_capacity + 32;
        struct step *steps = ARENA_ARRAY(&test->arena, struct step, test->step_capacity);
        if (test->step_count)
            memcpy(steps, test->steps, test->step_count * sizeof *steps);
        test->steps = steps;
    }
    test->steps[test->step_count] = (struct step){0};
    return &test->steps[test->step_count++];
}

void case_remove_steps(struct test_case *test, size_t first, size_t count)
{
    test->step_count -= count;
    if (count)
        memmove(&test->steps[first], &test->steps[first + count],
                (test->step_count - first) * sizeof *test->steps);
}

void case_add_fault(struct test_case *test, struct fault_list *list, const struct fault_spec *spec)
{
    const struct fault fault = fault_of_spec(&test->arena, spec);
    fault_list_add(list, &test->arena, &fault);
}

struct fork_join case_span_at(const struct test_case *test, size_t position)
{
    return test->steps[position].branch ? case_branches(test)
                                        : (struct fork_join){position, position + 1, 0};
}

struct fault_list *case_faults_at(const struct test_case *test, size_t list)
{
    if (list > test->step_count)
        return NULL;
    return list == 0 ? (struct fault_list *)&test->faults : &test->steps[list - 1].faults;
}

size_t case_fault_count(const struct test_case *test)
{
    size_t count = 0;
    for (size_t list = 0; list <= test->step_count; list++)
        count += case_faults_at(test, list)->count;
    return count;
}

bool case_needs_seed(const struct test_case *test)
{
    for (size_t list = 0; list <= test->step_count; list++)
        if (fault_list_count(case_faults_at(test, list), fault_is_random) > 0)
            return true;
    return false;
}

static uint64_t hash_faults(uint64_t hash, const struct fault_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        hash = hash_text(hash + list->items[i].damage.needs_posix, list->items[i].text);
    return hash;
}

uint64_t case_hash(const struct test_case *test)
{
    uint64_t hash = hash_faults(0, &test->faults);
    for (size_t i = 0; i < test->step_count; i++) {
        const struct step *step = &test->steps[i];
        hash = hash_faults(hash_text(hash + (uint64_t)step->branch, step->name), &step->faults);
        for (size_t j = 0; j < step->arg_count; j++) {
            const struct argument *arg = &step->args[j];
            const int64_t head[] = {arg->kind, arg->number};
            hash = XXH3_64bits_withSeed(head, sizeof head, hash);
            hash = XXH3_64bits_withSeed(arg->bytes, argument_data_size(arg), hash);
        }
    }
    return hash;
}

struct fork_join case_branches(const struct test_case *test)
{
    struct fork_join span = {test->step_count, test->step_count, 0};
    for (size_t i = 0; i < test->step_count; i++) {
        if (test->steps[i].branch == 0)
            continue;
        span.first = span.branches ? span.first : i;
        span.end = i + 1;
        span.branches = MAX(span.branches, test->steps[i].branch);
    }
    return span;
}

const struct argument *step_argument(const struct step *step, const char *name)
{
    for (size_t i = 0; i < step->arg_count; i++)
        if (step->args[i].name == name || strcmp(step->args[i].name, name) == 0)
            return &step->args[i];
    return NULL;
}

int64_t simplest_in_range(int64_t min, int64_t max)
{
    return min > 0 ? min : max < 0 ? max : 0;
}

const char *domain_alphabet(const mh_arg *domain)
{
    return domain->alphabet ? domain->alphabet : "abcdefghijklmnopqrstuvwxyz";
}

const char *domain_ref_kind(const mh_arg *domain)
{
    return domain->of ? domain->of : domain->name;
}
