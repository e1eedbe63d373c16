/* Passes that remove faults and make them plainer. */
#include "harness/shrink/pass.h"

#include "inject/base/memory.h"
#include "inject/fault/spec.h"

enum { OCCURRENCES_TRIED = 6 };

/* List 0 is the whole run's, and the others are the steps'. */
static struct fault_list *list_at(struct test_case *test, size_t list)
{
    if (list > test->step_count)
        return NULL;
    return list == 0 ? &test->faults : &test->steps[list - 1].faults;
}

static size_t count_at(struct shrinker *shrinker, size_t list)
{
    return list_at(shrinker->best, list) ? list_at(shrinker->best, list)->count : 0;
}

void pass_remove_faults(struct shrinker *shrinker)
{
    for (size_t list = 0; list <= shrinker->best->step_count; list++) {
        for (size_t count = count_at(shrinker, list); count > 0; count /= 2) {
            for (size_t at = 0; at < count_at(shrinker, list) && shrinker->stop == 0;) {
                struct fault_list *faults = list_at(shrinker_draft(shrinker), list);
                fault_list_remove(faults, at,
                                  count < faults->count - at ? count : faults->count - at);
                if (!shrinker_offer(shrinker))
                    at += count;
            }
        }
    }
}

static bool offer_spec(struct shrinker *shrinker, size_t list, size_t index,
                       const struct fault_spec *spec)
{
    AUTO(free) char *text = fault_spec_format(spec);
    struct test_case *draft = shrinker_draft(shrinker);
    list_at(draft, list)->items[index].spec = arena_string(&draft->arena, text);
    return shrinker_offer(shrinker);
}

static bool offer_earlier(struct shrinker *shrinker, size_t list, size_t index,
                          const struct fault_spec *spec, uint64_t below)
{
    struct fault_spec edited = *spec;
    for (uint64_t when = 1; when < below && when <= OCCURRENCES_TRIED; when++) {
        edited.when.first = when;
        edited.when.last = spec->when.last == spec->when.first ? when : spec->when.last;
        if (offer_spec(shrinker, list, index, &edited))
            return true;
    }
    return false;
}

static bool simplify_fault(struct shrinker *shrinker, size_t list, size_t index)
{
    const struct fault *fault = &list_at(shrinker->best, list)->items[index];
    AUTO(fault_spec) struct fault_spec spec = {0};
    if (fault_spec_parse(fault->spec, &spec, NULL) < 0)
        return false;
    struct fault_spec once = spec;
    once.persist = false;
    once.when.last = once.when.first;
    if (offer_spec(shrinker, list, index, &once))
        return true;

    /* Within a step, a file's name says more than a stack's hash, and outlives more changes. */
    if (list > 0 && spec.site && fault->struck && fault->struck[0] && fault->struck[0] != '<') {
        AUTO(free) char *pattern = glob_escape(fault->struck);
        struct fault_spec by_name = spec;
        by_name.site = 0;
        by_name.path = pattern;
        if (offer_earlier(shrinker, list, index, &by_name, UINT64_MAX))
            return true;
    }
    struct fault_spec shortest = spec;
    shortest.short_count = spec.short_count > 0;
    return offer_earlier(shrinker, list, index, &spec, spec.when.first) ||
           offer_spec(shrinker, list, index, &shortest);
}

void pass_simplify_faults(struct shrinker *shrinker)
{
    for (size_t list = 0; list <= shrinker->best->step_count; list++)
        for (size_t i = 0; i < count_at(shrinker, list) && shrinker->stop == 0;)
            if (!simplify_fault(shrinker, list, i))
                i++;
}
