/*
 * Chooses states. First come the loss patterns, taking turns among the places in the code, so that
 * a call made once gets as early a look as one made a thousand times. The rest of the limit goes to
 * every remaining state if they are few, and to random ones if not.
 */
#include "harness/base/map.h"
#include "harness/disk/all_outcomes.h"
#include "harness/disk/fingerprint.h"
#include "harness/disk/loss_patterns.h"
#include "inject/base/clock.h"
#include "inject/base/hash.h"

#include <errno.h>
#include <sys/param.h>

enum {
    FEWEST_STATES = 256,
    STATES_PER_OPERATION = 4,
    MOST_STATES = 20000,
    TRIES_PER_STATE = 16, /* most give a state that is known already */
};

/* With large files, the default is fewer states: about this many bytes in all. */
#define MOST_BYTES_BUILT (UINT64_C(64) << 30)

struct candidate {
    uint64_t situation, lot;
    uint32_t position, turn;
    enum loss_pattern pattern;
};

typedef ARRAY(struct candidate) candidate_list;

struct state_planner {
    const struct disk *disk;
    struct state_choice choice;
    struct state_plan *plan;
    struct random random;
    struct fingerprinter *fingerprinter;
    counter_map seen; /* by fingerprint: 1 for a state that is in the plan */
    bool *is_tried;   /* by position */
    bool is_over;     /* a new state found no room */
    struct error *err;
};

static size_t default_limit(const struct disk_log *log, size_t points)
{
    const size_t affordable = MOST_BYTES_BUILT / (log->data_bytes + 1);
    return MIN(MIN(MAX(STATES_PER_OPERATION * points, (size_t)FEWEST_STATES), (size_t)MOST_STATES),
               MAX(affordable, (size_t)FEWEST_STATES / 4));
}

/* Adds the cut, whose losses it takes, unless its state is known. */
static int offer(struct state_planner *planner, struct cut *cut)
{
    if (clock_now() > planner->choice.deadline)
        return error_set(planner->err, -ETIME, "the --budget ran out while states were chosen");
    AUTO(outcome) struct outcome outcome = {0};
    outcome_of_cut(planner->disk, cut, &outcome);
    uint64_t hash = 0;
    const int r = fingerprint(planner->fingerprinter, &outcome, &hash, planner->err);
    if (r < 0)
        return r;
    /* After the last operation, the exit status has been given out too. */
    if (planner->choice.output_matters)
        hash +=
            cut_printed(planner->disk->log, cut) + (cut->position == planner->disk->log->ops.count);
    AUTO(free) char *key = hex_of(&hash, sizeof hash);
    const bool is_seen = counters_get(&planner->seen, key);
    planner->is_over = !is_seen && planner->plan->cuts.count == planner->choice.limit;
    if (planner->is_over)
        return 0;
    planner->plan->points_tried += !planner->is_tried[cut->position];
    planner->is_tried[cut->position] = true;
    if (is_seen)
        return 0;
    counters_add(&planner->seen, key, 1);
    cut->kind = outcome.damage.count == 0 && planner->choice.kills ? CUT_KILL : CUT_POWER;
    if (outcome.damage.count == 0)
        auto_losses(&cut->losses);
    ARRAY_PUSH(planner->plan->cuts, *cut);
    cut->losses = (loss_list){0};
    return 0;
}

static int offer_pattern(struct state_planner *planner, enum loss_pattern pattern, size_t position)
{
    AUTO(cut) struct cut cut = {CUT_POWER, .position = position};
    return loss_pattern_apply(planner->disk, pattern, &planner->random, &cut) ? offer(planner, &cut)
                                                                              : 0;
}

static uint64_t place_in_code(const struct disk_log *log, size_t op)
{
    if (op == log->ops.count)
        return 0;
    const struct stack *stack = log->ops.items[op].stack;
    return (uint64_t)(stack ? stack_signature(stack) : 1) << 8 | log->ops.items[op].kind;
}

static int compare_within_situations(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    return ORDER(a->situation, b->situation) ?: ORDER(a->lot, b->lot);
}

static int compare_turns(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    return ORDER(a->turn, b->turn) ?: ORDER(a->pattern, b->pattern) ?: ORDER(a->position, b->position);
}

/* A call does not stop halfway for a kill. */
static bool is_point(const struct state_planner *planner, size_t position)
{
    return planner->choice.power_cuts || !planner->disk->log->ops.items[position - 1].call_goes_on;
}

/* Positions between the same two places in the code are one situation. */
static void list_positions(struct state_planner *planner, candidate_list *out)
{
    const struct disk_log *log = planner->disk->log;
    for (size_t position = planner->choice.first; position <= log->ops.count; position++) {
        const uint64_t around[] = {place_in_code(log, position - 1), place_in_code(log, position)};
        if (is_point(planner, position))
            ARRAY_PUSH(*out, (struct candidate){XXH3_64bits(around, sizeof around),
                                                random_next(&planner->random),
                                                .position = (uint32_t)position});
    }
    ARRAY_SORT(*out, compare_within_situations);
    for (size_t i = 1; i < out->count; i++)
        if (out->items[i].situation == out->items[i - 1].situation)
            out->items[i].turn = out->items[i - 1].turn + 1;
    ARRAY_SORT(*out, compare_turns);
}

static int offer_patterns(struct state_planner *planner, const candidate_list *positions)
{
    const bool power_cuts = planner->choice.power_cuts;
    const size_t limit = planner->choice.limit;
    /* Where there is room, every point gets its kill. */
    const bool all_points_first = !power_cuts || positions->count <= limit / 2;
    AUTO(array) candidate_list list = {0};
    for (size_t i = 0; i < positions->count && (!power_cuts || i < 2 * limit); i++) {
        struct candidate candidate = positions->items[i];
        for (enum loss_pattern pattern = 0; pattern < (power_cuts ? PATTERN_COUNT : 1); pattern++) {
            candidate.pattern = pattern;
            candidate.turn = positions->items[i].turn;
            if (pattern == LOSE_NOTHING && power_cuts && all_points_first)
                candidate.turn = 0;
            ARRAY_PUSH(list, candidate);
        }
    }
    ARRAY_SORT(list, compare_turns);
    int r = 0;
    for (size_t i = 0; r == 0 && i < list.count && !planner->is_over; i++) {
        if (power_cuts && planner->plan->cuts.count >= limit - limit / 5)
            break;
        r = offer_pattern(planner, list.items[i].pattern, list.items[i].position);
    }

    return r;
}

static int offer_all(struct state_planner *planner, const index_list *positions)
{
    size_t tries = TRIES_PER_STATE * planner->choice.limit;
    for (size_t i = 0; i < positions->count; i++) {
        AUTO(outcome_walk)
        struct outcome_walk walk = {.outcome.position = positions->items[i]};
        while (outcome_walk_next(planner->disk, &walk)) {
            AUTO(cut) struct cut cut = {0};
            outcome_to_cut(planner->disk, &walk.outcome, &cut);
            const int r = offer(planner, &cut);
            if (r < 0 || planner->is_over || --tries == 0)
                return r;
        }
    }
    planner->plan->is_all = true;
    return 0;
}

static int offer_at_random(struct state_planner *planner, const candidate_list *positions)
{
    int r = 0;
    size_t tries = TRIES_PER_STATE * planner->choice.limit / 4;
    for (; r == 0 && tries > 0 && planner->plan->cuts.count < planner->choice.limit; tries--)
        r = offer_pattern(
            planner, LOSE_AT_RANDOM,
            positions->items[random_below(&planner->random, positions->count)].position);
    return r;
}

static int offer_the_rest(struct state_planner *planner, const candidate_list *positions)
{
    struct state_plan *plan = planner->plan;
    const size_t limit = planner->choice.limit;
    AUTO(array) index_list before_syncs = {0};
    positions_before_syncs(planner->disk, planner->choice.first, planner->choice.output_matters,
                           &before_syncs);
    plan->possible = outcomes_estimate(planner->disk, &before_syncs, &planner->random);
    if (plan->possible > (double)(TRIES_PER_STATE * limit) / 2)
        return offer_at_random(planner, positions);

    /* Going through them in order is no fair sample, so it is undone unless they all fit. */
    const size_t count = plan->cuts.count, seen = planner->seen.keys.count;
    const int r = offer_all(planner, &before_syncs);
    if (r < 0 || plan->is_all)
        return r;
    while (plan->cuts.count > count)
        auto_cut(&plan->cuts.items[--plan->cuts.count]);
    for (size_t i = seen; i < planner->seen.keys.count; i++)
        planner->seen.values[i] = 0;
    return offer_at_random(planner, positions);
}

int disk_plan(const struct disk *disk, struct state_choice choice, struct state_plan *out,
              struct error *err)
{
    *out = (struct state_plan){0};
    choice.first = MAX(choice.first, 1);
    AUTO(fingerprinter) struct fingerprinter *fingerprinter = fingerprinter_new(disk);
    AUTO(free) bool *is_tried = xcalloc(disk->log->ops.count + 1, sizeof *is_tried);
    struct state_planner planner = {
        disk,      choice, out, random_stream(choice.seed, 0), fingerprinter, .is_tried = is_tried,
        .err = err};
    AUTO(array) candidate_list positions = {0};
    list_positions(&planner, &positions);
    out->points = positions.count;
    planner.choice.limit = choice.limit ?: default_limit(disk->log, out->points);

    int r = offer_patterns(&planner, &positions);
    out->possible = (double)out->points;
    if (r == 0 && choice.power_cuts && positions.count > 0)
        r = offer_the_rest(&planner, &positions);
    else
        out->is_all = !planner.is_over;
    out->possible = MAX(out->possible, (double)out->cuts.count + 1);
    if (out->is_all)
        out->possible = (double)out->cuts.count, out->points_tried = out->points;

    auto_counter_map(&planner.seen);
    return r;
}

void auto_state_plan(struct state_plan *plan)
{
    for (size_t i = 0; i < plan->cuts.count; i++)
        auto_cut(&plan->cuts.items[i]);
    free(plan->cuts.items);
    *plan = (struct state_plan){0};
}
