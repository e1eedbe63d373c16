/* Shrinks the losses of one cut. Simpler is: fewer damaged operations, earlier, less torn. */
#include "harness/disk/outcome.h"

#include <sys/param.h>

enum { MOST_QUESTIONS = 400, MOST_CANDIDATES = 5000, MOST_ITEMS = 100, FIRST_POINTS = 16 };

struct reduction {
    const struct disk *disk;  /* of the cut */
    const struct disk *rules; /* that candidates keep to */
    struct cut *cut;
    struct outcome best;
    struct cut_oracle *oracle;
    int questions, candidates;
    struct error *err;
    int error;
};

static bool can_go_on(const struct reduction *self)
{
    return !self->error && self->questions < MOST_QUESTIONS && self->candidates < MOST_CANDIDATES;
}

static size_t partly_lost(const struct outcome *outcome)
{
    size_t count = 0;
    for (size_t i = 0; i < outcome->damage.count; i++)
        count += (size_t)(outcome->damage.items[i].to > 0) + outcome->damage.items[i].grows;
    return count;
}

static bool is_simpler(const struct outcome *a, const struct outcome *b)
{
    if (a->damage.count != b->damage.count)
        return a->damage.count < b->damage.count;
    return a->position != b->position ? a->position < b->position : partly_lost(a) < partly_lost(b);
}

static bool take_if_it_fails(struct reduction *self, const struct outcome *wanted, bool if_simpler)
{
    if (!can_go_on(self))
        return false;
    self->candidates++;
    AUTO(outcome) struct outcome outcome = {0};
    outcome_complete(self->rules, wanted, &outcome);
    if (if_simpler && !is_simpler(&outcome, &self->best))
        return false;
    AUTO(cut) struct cut cut = {0};
    outcome_to_cut(self->disk, &outcome, &cut);
    cut.kind = self->cut->kind;
    if (cut.losses.count > MOST_ITEMS)
        return false;
    self->questions++;
    const int r = self->oracle->fails(self->oracle, &cut, self->err);
    self->error = MIN(r, 0);
    if (r <= 0)
        return false;
    const struct cut old_cut = *self->cut;
    const struct outcome old_outcome = self->best;
    *self->cut = cut, cut = old_cut;
    self->best = outcome, outcome = old_outcome;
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
    return take_if_it_fails(self, &wanted, true);
}

static bool restore_operations(struct reduction *self)
{
    bool improved = false;
    for (size_t size = self->best.damage.count; size > 0; size /= 2) {
        for (size_t first = 0; first < self->best.damage.count && can_go_on(self);) {
            if (try_variant(self, self->best.position, first, size))
                improved = true;
            else
                first += size;
        }
    }
    return improved;
}

static bool cut_earlier(struct reduction *self)
{
    /* Halving steps over points that fail between others that pass, as in a loop. */
    for (size_t at = 1;
         self->best.damage.count == 0 && at < MIN(self->best.position, (size_t)FIRST_POINTS); at++)
        if (try_variant(self, at, 0, 0))
            return true;
    bool improved = false;
    for (size_t step = self->best.position - 1; step > 0; step /= 2)
        while (step < self->best.position && try_variant(self, self->best.position - step, 0, 0))
            improved = true;
    return improved;
}

static bool lose_whole(struct reduction *self)
{
    bool improved = false;
    for (size_t i = 0; i < self->best.damage.count && can_go_on(self); i++) {
        if (damage_is_total(&self->best.damage.items[i]))
            continue;
        AUTO(outcome) struct outcome wanted = {0};
        vary(self, self->best.position, 0, 0, &wanted);
        wanted.damage.items[i] = (struct damage){.op = wanted.damage.items[i].op};
        improved |= take_if_it_fails(self, &wanted, true);
    }
    return improved;
}

int cut_shrink(const struct disk *disk, struct cut *cut, bool may_move, struct cut_oracle *oracle,
               struct error *err)
{
    struct reduction self = {disk, disk, cut, .oracle = oracle, .err = err};
    outcome_of_cut(disk, cut, &self.best);
    AUTO(disk) struct disk *ordered = NULL;
    for (bool improved = true; improved && can_go_on(&self);) {
        /* A failure that the usual disk allows too says more. */
        if (self.rules->kind == DISK_POSIX) {
            self.rules = ordered = ordered ?: disk_open(disk->log, DISK_ORDERED);
            if (!take_if_it_fails(&self, &self.best, false))
                self.rules = disk;
        }
        improved = restore_operations(&self);
        improved |= may_move && self.best.position > 0 && cut_earlier(&self);
        improved |= lose_whole(&self);
    }
    /* The same state, in the fewest words. */
    AUTO(cut) struct cut plain = {0};
    outcome_to_cut(disk, &self.best, &plain);
    if (plain.losses.count <= MOST_ITEMS) {
        auto_losses(&cut->losses);
        cut->losses = plain.losses;
        plain.losses = (loss_list){0};
    }
    auto_outcome(&self.best);
    return self.error;
}
