#include "harness/shrink/pass.h"

#include <inttypes.h>

typedef void (*const tier[4])(struct shrinker *);

/* The costlier passes run only when the cheaper ones are stuck. An empty tier is the end. */
static tier usual_tiers[] = {
    {pass_undo_branches, pass_remove_runs_of_steps, pass_remove_faults,
     pass_remove_steps_before_cuts},
    {pass_simplify_equal_arguments, pass_simplify_arguments, pass_simplify_faults,
     pass_simplify_cuts},
    {pass_remove_step_and_adjust, pass_remove_pairs_of_steps, pass_remove_steps_and_move_cuts},
    {pass_shift_amounts, pass_reorder_steps, pass_replace_commands},
    {NULL},
};

/* Any other edit would need another recording. */
static tier recorded_tiers[] = {{pass_simplify_recorded_cut}, {NULL}};

struct test_case *shrinker_draft(struct shrinker *shrinker)
{
    case_clear(&shrinker->draft);
    case_copy(&shrinker->draft, shrinker->best);
    return &shrinker->draft;
}

bool shrinker_offer_as(struct shrinker *shrinker, bool rebind, enum likeness likeness)
{
    struct shrink_oracle *oracle = shrinker->oracle;
    if (shrinker->stop == 0 && oracle->may_go_on)
        shrinker->stop = oracle->may_go_on(oracle);
    if (shrinker->stop < 0)
        return false;
    shrinker->offers++;
    AUTO(case) struct test_case candidate = {0};
    if (oracle->repair)
        oracle->repair(oracle, &shrinker->draft, rebind, &candidate);
    else
        case_swap(&candidate, &shrinker->draft);
    if (case_compare(&candidate, shrinker->best) >= 0)
        return false;
    AUTO(free) char *question = xformat("%" PRIx64, case_hash(&candidate) + likeness);
    if (!key_set_add(&shrinker->asked, question))
        return false;

    const int r = oracle->fails(oracle, &candidate, likeness);
    if (r < 0)
        shrinker->stop = r;
    if (r <= 0)
        return false;
    case_swap(shrinker->best, &candidate);
    shrinker->improvements++;
    return true;
}

bool shrinker_offer(struct shrinker *shrinker)
{
    return shrinker_offer_as(shrinker, false, SAME_BUG);
}

struct argument *case_argument(const struct test_case *test, size_t step, size_t index)
{
    return step < test->step_count && index < test->steps[step].arg_count
               ? &test->steps[step].args[index]
               : NULL;
}

int shrink(struct shrink_oracle *oracle, struct test_case *best)
{
    struct shrinker shrinker = {.oracle = oracle, .best = best};
    tier *tiers = oracle->recorded ? recorded_tiers : usual_tiers;
    for (size_t at = 0; tiers[at][0] && shrinker.stop == 0;) {
        const size_t before = shrinker.improvements;
        for (size_t i = 0; i < COUNT_OF(tiers[at]) && tiers[at][i]; i++)
            tiers[at][i](&shrinker);
        at = shrinker.improvements > before ? 0 : at + 1;
    }
    auto_case(&shrinker.draft);
    auto_key_set(&shrinker.asked);
    return shrinker.stop;
}
