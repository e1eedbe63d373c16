/* Passes that remove faults and make them plainer. */
#include "harness/shrink/pass.h"

#include "harness/case/case_cuts.h"
#include "inject/base/memory.h"
#include "inject/fault/spec.h"

#include <string.h>
#include <sys/param.h>

/* Each costs a run, and a fault at a later call than these is hardly plainer. */
enum { OCCURRENCES_TRIED = 6 };

static size_t count_at(struct shrinker *shrinker, size_t list)
{
    const struct fault_list *faults = case_faults_at(shrinker->best, list);
    return faults ? faults->count : 0;
}

/*
 * How a fault changes the calls that follow it. Without it, the later faults have to move if they
 * are to strike the calls that they did.
 */
enum aftermath {
    CHANGES_NOTHING,
    IS_RETRIED,     /* one more call at its own site */
    SKIPS_THE_REST, /* one call fewer at the other sites */
    FALLS_BACK,     /* one more call at the other sites */
    STARTS_OVER,    /* one more call at every site */
    AFTERMATHS
};

static int calls_added(enum aftermath aftermath, const struct fault_spec *cause,
                       const struct fault_spec *later)
{
    static const int added[AFTERMATHS][2] = {{0, 0}, {0, 1}, {-1, 0}, {1, 0}, {1, 1}};
    const bool same_site = cause->site == later->site &&
                           strcmp(cause->subject, later->subject) == 0 &&
                           strcmp(cause->path ?: "", later->path ?: "") == 0;
    return added[aftermath][same_site];
}

/* A list that `mishap run` saved is in the order of firing. */
static void move_later_faults(struct test_case *test, size_t at, size_t count,
                              enum aftermath aftermath)
{
    struct fault *faults = test->faults.items;
    for (size_t i = at + count; i < test->faults.count; i++) {
        struct fault_spec spec = faults[i].spec;
        int64_t moved = (int64_t)spec.when.first;
        for (size_t cause = at; cause < at + count; cause++)
            moved -= calls_added(aftermath, &faults[cause].spec, &spec);
        if (spec.when.first != spec.when.last || moved < 1 || (uint64_t)moved == spec.when.first)
            continue;
        spec.when.first = spec.when.last = (uint64_t)moved;
        fault_replace(test, &faults[i], &spec);
    }
}

static bool offer_removal(struct shrinker *shrinker, size_t list, size_t at, size_t most)
{
    const size_t left = count_at(shrinker, list) - at, count = MIN(most, left);
    const enum aftermath end = list == 0 && count < left ? AFTERMATHS : IS_RETRIED;
    for (enum aftermath aftermath = CHANGES_NOTHING; aftermath < end; aftermath++) {
        struct test_case *draft = shrinker_draft(shrinker);
        if (aftermath != CHANGES_NOTHING)
            move_later_faults(draft, at, count, aftermath);
        fault_list_remove(case_faults_at(draft, list), at, count);
        if (shrinker_offer(shrinker))
            return true;
    }
    return false;
}

void pass_remove_faults(struct shrinker *shrinker)
{
    for (size_t list = 0; list <= shrinker->best->step_count; list++) {
        for (size_t count = count_at(shrinker, list); count > 0; count /= 2) {
            for (size_t at = 0; at < count_at(shrinker, list) && shrinker->stop == 0;) {
                if (!offer_removal(shrinker, list, at, count))
                    at += count;
            }
        }
    }
}

bool shrinker_offer_fault(const struct fault_at *at, const struct fault_spec *spec)
{
    struct test_case *draft = shrinker_draft(at->shrinker);
    fault_replace(draft, &case_faults_at(draft, at->list)->items[at->index], spec);
    return shrinker_offer(at->shrinker);
}

static bool offer_earlier(const struct fault_at *at, const struct fault_spec *spec, uint64_t below)
{
    struct fault_spec edited = *spec;
    for (uint64_t when = 1; when < below && when <= OCCURRENCES_TRIED; when++) {
        edited.when.first = when;
        edited.when.last = spec->when.last == spec->when.first ? when : spec->when.last;
        if (shrinker_offer_fault(at, &edited))
            return true;
    }
    return false;
}

static bool simplify_fault(const struct fault_at *at)
{
    const char *struck = case_faults_at(at->shrinker->best, at->list)->items[at->index].struck;
    const struct fault_spec spec = at->spec;
    if (spec.cut)
        return false;
    struct fault_spec once = spec;
    once.persist = false;
    once.when.last = once.when.first;
    if (shrinker_offer_fault(at, &once))
        return true;

    /* Within a step, a file's name says more than a stack's hash, and outlives more changes. */
    if (at->list > 0 && spec.site && struck && struck[0] && struck[0] != '<') {
        AUTO(free) char *pattern = glob_escape(struck);
        struct fault_spec by_name = spec;
        by_name.site = 0;
        by_name.path = pattern;
        if (offer_earlier(at, &by_name, UINT64_MAX))
            return true;
    }
    struct fault_spec shortest = spec;
    shortest.short_count = spec.short_count > 0;
    return offer_earlier(at, &spec, spec.when.first) || shrinker_offer_fault(at, &shortest);
}

void simplify_each_fault(struct shrinker *shrinker, bool (*simplify)(const struct fault_at *))
{
    for (size_t list = 0; list <= shrinker->best->step_count; list++) {
        for (size_t i = 0; i < count_at(shrinker, list) && shrinker->stop == 0;) {
            const struct fault *fault = &case_faults_at(shrinker->best, list)->items[i];
            if (!simplify(&(const struct fault_at){shrinker, list, i, fault->spec}))
                i++;
        }
    }
}

void pass_simplify_faults(struct shrinker *shrinker)
{
    simplify_each_fault(shrinker, simplify_fault);
}
