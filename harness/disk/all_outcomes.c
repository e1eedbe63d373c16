#include "harness/disk/all_outcomes.h"

#include <sys/param.h>

enum { POSITIONS_PROBED = 48, PROBES = 24 }; /* only the order of magnitude matters */
static const double beyond_counting = 1e100;

void positions_before_syncs(const struct disk *disk, size_t first, bool output_matters,
                            index_list *out)
{
    const struct disk_log *log = disk->log;
    for (size_t position = first; position <= log->ops.count; position++) {
        const struct cut here = {.position = position}, next = {.position = position + 1};
        if (position == log->ops.count || op_is_sync(&log->ops.items[position]) ||
            (output_matters && cut_printed(log, &here) != cut_printed(log, &next)))
            ARRAY_PUSH(*out, (uint32_t)position);
    }
}

/* For each operation, the length of the longest chain of later ones that need it. */
static uint32_t *chain_heights(const struct disk *disk, const index_list *unsynced, size_t position)
{
    uint32_t *heights = xcalloc(position + 1, sizeof *heights);
    for (size_t i = unsynced->count; i-- > 0;) {
        const uint32_t op = unsynced->items[i];
        for (uint32_t j = disk->facts[op].first_need; j < disk->facts[op + 1].first_need; j++)
            heights[disk->needs.items[j]] = MAX(heights[disk->needs.items[j]], heights[op] + 1);
    }
    return heights;
}

/*
 * Knuth's estimate: one random outcome, weighted by how unlikely it was. What many others need
 * survives more often, or the far end of a chain would never be reached.
 */
static double probe(const struct disk *disk, const index_list *unsynced, const uint32_t *heights,
                    size_t position, struct random *random)
{
    AUTO(outcome) struct outcome outcome = {.position = position};
    double weight = 1;
    for (size_t i = 0; i < unsynced->count && weight < beyond_counting; i++) {
        const uint32_t op = unsynced->items[i];
        if (outcome_forbids(disk, &outcome, op)) {
            ARRAY_PUSH(outcome.damage, (struct damage){.op = op});
            continue;
        }
        const uint64_t ways = damage_count(disk, op, position);
        const uint64_t surviving = 1 + ways * heights[op];
        const uint64_t choice = random_below(random, ways + surviving);
        weight *= (double)(ways + surviving) / (double)(choice < ways ? 1 : surviving);
        if (choice < ways)
            outcome_add(disk, &outcome, damage_numbered(disk, op, choice));
    }
    return weight;
}

double outcomes_estimate(const struct disk *disk, const index_list *positions,
                         struct random *random)
{
    const size_t probed = MIN(positions->count, (size_t)POSITIONS_PROBED);
    AUTO(array) index_list unsynced = {0};
    double sum = 0;
    for (size_t i = 0; i < probed; i++) {
        const size_t from = i * positions->count / probed;
        const size_t share = (i + 1) * positions->count / probed - from;
        const size_t position = positions->items[from + random_below(random, share)];
        disk_list_unsynced(disk, position, &unsynced);
        AUTO(free) uint32_t *heights = chain_heights(disk, &unsynced, position);
        for (int j = 0; j < PROBES; j++)
            sum += probe(disk, &unsynced, heights, position, random) * (double)share / PROBES;
    }
    return MIN(sum, beyond_counting);
}

/* As an odometer does, but passing over the operations that have no choice. */
static bool advance(const struct disk *disk, struct outcome_walk *walk)
{
    for (size_t i = walk->unsynced.count; i-- > 0;) {
        const uint32_t op = walk->unsynced.items[i];
        if (!outcome_forbids(disk, &walk->outcome, op) &&
            walk->choices[i]++ < damage_count(disk, op, walk->outcome.position))
            return true;
        walk->choices[i] = 0;
    }
    return false;
}

bool outcome_walk_next(const struct disk *disk, struct outcome_walk *walk)
{
    struct outcome *outcome = &walk->outcome;
    if (!walk->choices) {
        disk_list_unsynced(disk, outcome->position, &walk->unsynced);
        walk->choices = xcalloc(walk->unsynced.count + 1, sizeof *walk->choices);
    } else if (!advance(disk, walk)) {
        return false;
    }
    outcome->damage.count = 0;
    for (size_t i = 0; i < walk->unsynced.count; i++) {
        const uint32_t op = walk->unsynced.items[i];
        if (outcome_forbids(disk, outcome, op))
            ARRAY_PUSH(outcome->damage, (struct damage){.op = op});
        else if (walk->choices[i])
            outcome_add(disk, outcome, damage_numbered(disk, op, walk->choices[i] - 1));
    }
    return true;
}

void auto_outcome_walk(struct outcome_walk *walk)
{
    auto_outcome(&walk->outcome);
    free(walk->unsynced.items);
    free(walk->choices);
}
