/*
 * The pass for a cut of one recorded run. The log says which states the disk allows, so each edit
 * can be made on the operations themselves: fewer damaged, earlier, less torn.
 */
#include "harness/disk/outcome.h"
#include "harness/shrink/pass.h"

#include <sys/param.h>

/* A question builds and judges a state, and an offer walks the log, so both are bounded. */
enum { MOST_QUESTIONS = 400, MOST_OFFERS = 5000 };
/* A longer list of losses would not fit in a fault. */
enum { MOST_ITEMS = 100 };
/* Halving steps over points that fail between others that pass, as in a loop. */
enum { FIRST_POINTS = 16 };

struct reduction {
    struct shrinker *shrinker;
    const struct disk *rules; /* that candidates keep to */
    struct outcome best;
};

static bool can_go_on(const struct reduction *self)
{
    const struct shrinker *shrinker = self->shrinker;
    return shrinker->stop == 0 && shrinker->asked.count < MOST_QUESTIONS &&
           shrinker->offers < MOST_OFFERS;
}

static struct fault *cut_of(const struct test_case *test)
{
    return &test->faults.items[test->faults.count - 1];
}

/* Makes the case's cut leave this state, in the fewest words. False if those are still too many. */
static bool put_in_case(const struct reduction *self, const struct outcome *outcome,
                        struct test_case *test)
{
    const struct disk *disk = self->shrinker->oracle->recorded;
    AUTO(cut) struct cut cut = {0};
    outcome_to_cut(disk, outcome, &cut);
    cut.kind = cut_of(test)->spec.cut;
    if (cut.losses.count <= MOST_ITEMS) {
        AUTO(fault_spec) struct fault_spec spec = cut_as_spec(&cut, disk->kind, cut.position);
        *cut_of(test) = fault_of_spec(&test->arena, &spec);
    }
    struct cut_damage *damage = &cut_of(test)->damage;
    *damage =
        (struct cut_damage){self->rules->kind == DISK_POSIX, (uint32_t)outcome->damage.count, 0};
    for (size_t i = 0; i < outcome->damage.count; i++)
        damage->torn +=
            (uint32_t)(outcome->damage.items[i].to > 0) + outcome->damage.items[i].grows;
    return cut.losses.count <= MOST_ITEMS;
}

static bool offer(struct reduction *self, const struct outcome *wanted)
{
    if (!can_go_on(self))
        return false;
    AUTO(outcome) struct outcome outcome = {0};
    outcome_complete(self->rules, wanted, &outcome);
    if (!put_in_case(self, &outcome, shrinker_draft(self->shrinker)) ||
        !shrinker_offer(self->shrinker))
        return false;
    const struct outcome former = self->best;
    self->best = outcome;
    outcome = former;
    return true;
}

/* The best so far, at another position and without `count` of its losses. */
static void vary(const struct reduction *self, size_t position, size_t first, size_t count,
                 struct outcome *out)
{
    out->position = position;
    for (size_t i = 0; i < self->best.damage.count; i++)
        if ((i < first || i - first >= count) && self->best.damage.items[i].op < position)
            ARRAY_PUSH(out->damage, self->best.damage.items[i]);
}

static bool try_variant(struct reduction *self, size_t position, size_t first, size_t count)
{
    AUTO(outcome) struct outcome wanted = {0};
    vary(self, position, first, count, &wanted);
    return offer(self, &wanted);
}

static void restore_operations(struct reduction *self)
{
    for (size_t size = self->best.damage.count; size > 0; size /= 2)
        for (size_t first = 0; first < self->best.damage.count && can_go_on(self);)
            if (!try_variant(self, self->best.position, first, size))
                first += size;
}

static void cut_earlier(struct reduction *self)
{
    for (size_t at = 1;
         self->best.damage.count == 0 && at < MIN(self->best.position, (size_t)FIRST_POINTS); at++)
        if (try_variant(self, at, 0, 0))
            return;
    for (size_t step = self->best.position - 1; step > 0; step /= 2)
        while (step < self->best.position && try_variant(self, self->best.position - step, 0, 0))
            continue;
}

static void lose_whole(struct reduction *self)
{
    for (size_t i = 0; i < self->best.damage.count && can_go_on(self); i++) {
        if (damage_is_total(&self->best.damage.items[i]))
            continue;
        AUTO(outcome) struct outcome wanted = {0};
        vary(self, self->best.position, 0, 0, &wanted);
        wanted.damage.items[i] = (struct damage){.op = wanted.damage.items[i].op};
        offer(self, &wanted);
    }
}

void pass_simplify_recorded_cut(struct shrinker *shrinker)
{
    const struct disk *disk = shrinker->oracle->recorded;
    const bool is_first = shrinker->improvements == 0;
    AUTO(disk)
    struct disk *ordered = disk->kind == DISK_POSIX ? disk_open(disk->log, DISK_ORDERED) : NULL;
    struct reduction self = {shrinker, .rules = disk};
    AUTO(cut) struct cut cut = {0};
    cut_from_spec(&cut_of(shrinker->best)->spec, disk->log, &cut);
    outcome_of_cut(disk, &cut, &self.best);
    if (is_first)
        put_in_case(&self, &self.best, shrinker->best);
    /* A failure that the usual disk allows too says more. */
    self.rules = ordered ?: disk;
    if (cut_of(shrinker->best)->damage.needs_posix && !offer(&self, &self.best))
        self.rules = disk;
    restore_operations(&self);
    if (self.best.position > 0)
        cut_earlier(&self);
    lose_whole(&self);
    auto_outcome(&self.best);
}
