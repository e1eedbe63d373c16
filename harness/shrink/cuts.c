/* Passes that make kills and power cuts plainer, and that keep them aimed while steps go. */
#include "harness/case/case_cuts.h"
#include "harness/shrink/pass.h"

#include <sys/param.h>

/* Each try costs a run, so these bound how many are made for one cut. */
enum { EARLIER_TRIED = 8, PIECES = 8, MOST_LOSSES = 1 << 20 };

static struct fault_spec moved_to(struct fault_spec spec, uint64_t when)
{
    spec.has_when = when > 0;
    spec.when = (struct occurrences){MAX(when, 1U), when ?: UINT64_MAX, 1};
    return spec;
}

/* Puts up to two items in the place of one. An empty range stands for none. */
static bool offer_instead(const struct fault_at *at, const loss_list *losses, size_t index,
                          struct loss_item one, struct loss_item other)
{
    AUTO(losses) loss_list edited = {0};
    for (size_t i = 0; i < losses->count; i++) {
        if (i != index)
            ARRAY_PUSH(edited, losses->items[i]);
        if (i == index && one.first && one.first <= one.last)
            ARRAY_PUSH(edited, one);
        if (i == index && other.first && other.first <= other.last)
            ARRAY_PUSH(edited, other);
    }
    AUTO(text) struct text text = {0};
    losses_format(&text, &edited);
    struct fault_spec spec = at->spec;
    spec.lose = text.bytes;
    return shrinker_offer_fault(at, &spec);
}

static struct loss_item part_of(struct loss_item item, uint32_t first, uint32_t last)
{
    item.first = first;
    item.last = last;
    return item;
}

static bool narrow_range(const struct fault_at *at, const loss_list *losses, size_t index)
{
    const struct loss_item item = losses->items[index], none = {0};
    if (item.last == UINT32_MAX) {
        for (uint32_t last = 1; last <= MOST_LOSSES; last *= 2)
            if (offer_instead(at, losses, index, part_of(item, 1, last), none))
                return true;
        return false;
    }
    const uint32_t length = item.last - item.first + 1;
    for (uint32_t size = length / 2; size > 0; size /= 2) {
        for (uint32_t done = 0; done < length; done += size) {
            const uint32_t end = item.last - done, start = end - MIN(size, length - done) + 1;
            const bool is_at_an_edge = done == 0 || start == item.first;
            if ((is_at_an_edge || length / size <= PIECES) &&
                offer_instead(at, losses, index, part_of(item, item.first, start - 1),
                              part_of(item, end + 1, item.last)))
                return true;
        }
    }
    return false;
}

/* A newer operation takes fewer others with it. */
static bool simplify_item(const struct fault_at *at, const loss_list *losses, size_t index)
{
    const struct loss_item item = losses->items[index], none = {0};
    const struct loss_item whole = {item.first, item.last, LOSS_WHOLE, 0};
    if (offer_instead(at, losses, index, none, none) || narrow_range(at, losses, index) ||
        offer_instead(at, losses, index, whole, none))
        return true;
    for (uint32_t number = 1; number < item.first && number <= EARLIER_TRIED; number++)
        if (offer_instead(at, losses, index, part_of(item, number, number), none))
            return true;
    return false;
}

static bool offer_as_kill(const struct fault_at *at, struct fault_spec spec)
{
    spec.cut = CUT_KILL;
    spec.subject = (char *)cut_name(CUT_KILL);
    spec.disk = DISK_UNSPECIFIED;
    spec.lose = NULL;
    return shrinker_offer_fault(at, &spec);
}

static bool simplify_power_cut(const struct fault_at *at)
{
    struct fault_spec ordered = at->spec;
    ordered.disk = DISK_ORDERED;
    if (offer_as_kill(at, at->spec) || shrinker_offer_fault(at, &ordered))
        return true;
    AUTO(losses) loss_list losses = {0};
    losses_parse(at->spec.lose ?: "all", &losses);
    for (size_t i = 0; i < losses.count; i++)
        if (simplify_item(at, &losses, i))
            return true;
    return false;
}

/* The same numbers name other operations at another moment, so the plain lists get a try too. */
static size_t losses_to_try(const struct fault_spec *spec, char *out[static 3])
{
    out[0] = spec->lose;
    out[1] = (char *)"all";
    out[2] = (char *)"1";
    return spec->cut == CUT_POWER ? 3 : 1;
}

static bool offer_earlier(const struct fault_at *at)
{
    char *lists[3];
    const size_t count = losses_to_try(&at->spec, lists);
    const uint64_t now = at->spec.has_when ? at->spec.when.first : 0;
    for (uint64_t when = 0; when < now;
         when = when < EARLIER_TRIED ? when + 1 : (when + now + 1) / 2) {
        struct fault_spec spec = moved_to(at->spec, when);
        if (offer_as_kill(at, spec))
            return true;
        for (size_t i = 0; i < count; i++) {
            spec.lose = lists[i];
            if (shrinker_offer_fault(at, &spec))
                return true;
        }
    }
    return false;
}

static bool simplify_cut(const struct fault_at *at)
{
    return at->list > 0 && at->spec.cut &&
           (offer_earlier(at) || (at->spec.cut == CUT_POWER && simplify_power_cut(at)));
}

void pass_simplify_cuts(struct shrinker *shrinker)
{
    simplify_each_fault(shrinker, simplify_cut);
}

/* The first cut of a step, or NULL. */
static struct fault *first_cut(const struct test_case *test, size_t step)
{
    for (size_t i = 0; step < test->step_count && i < test->steps[step].faults.count; i++)
        if (test->steps[step].faults.items[i].spec.cut)
            return &test->steps[step].faults.items[i];
    return NULL;
}

/* A step's faults go to the step before it, or else to the one after. */
static struct test_case *draft_without(struct shrinker *shrinker, size_t step)
{
    struct test_case *draft = shrinker_draft(shrinker);
    const struct fault_list faults = draft->steps[step].faults;
    case_remove_steps(draft, step, 1);
    for (size_t i = 0; i < faults.count && draft->step_count > 0; i++)
        fault_list_add(&draft->steps[step - (step > 0)].faults, &draft->arena, &faults.items[i]);
    return draft;
}

/* `shift` moves the next cut by so many operations; INT_MIN moves it to the end of its step. */
static bool remove_and_aim(struct shrinker *shrinker, size_t step, int shift, size_t list)
{
    struct test_case *draft = draft_without(shrinker, step);
    size_t carrier = step - (step > 0 && first_cut(shrinker->best, step));
    while (carrier < draft->step_count && !first_cut(draft, carrier))
        carrier++;
    struct fault *cut = first_cut(draft, carrier);
    char *lists[3];
    if (!cut || list >= losses_to_try(&cut->spec, lists))
        return false;
    const struct fault_spec spec = cut->spec;
    const int64_t when = spec.has_when ? (int64_t)spec.when.first + shift : 0;
    struct fault_spec aimed = moved_to(spec, (uint64_t)MAX(when, 0));
    aimed.lose = lists[list];
    fault_replace(draft, cut, &aimed);
    return shrinker_offer_as(shrinker, true, SAME_BUG);
}

static void remove_steps_before_cuts(struct shrinker *shrinker, const int *shifts, size_t count)
{
    for (size_t step = shrinker->best->step_count; step-- > 0 && shrinker->stop == 0;) {
        bool removed = step >= shrinker->best->step_count;
        for (size_t i = 0; !removed && i < 3 * count; i++)
            removed = remove_and_aim(shrinker, step, shifts[i / 3], i % 3);
    }
}

void pass_remove_steps_before_cuts(struct shrinker *shrinker)
{
    static const int shifts[] = {0, INT_MIN};
    if (case_has_cuts(shrinker->best))
        remove_steps_before_cuts(shrinker, shifts, COUNT_OF(shifts));
}

void pass_remove_steps_and_move_cuts(struct shrinker *shrinker)
{
    static const int shifts[] = {1, -1, 2, -2, 3, -3};
    /* It tries 18 edits for each step, so it waits longer than the other costly passes. */
    if (shrinker->best->step_count <= FEW_STEPS / 2 && case_has_cuts(shrinker->best))
        remove_steps_before_cuts(shrinker, shifts, COUNT_OF(shifts));
}
