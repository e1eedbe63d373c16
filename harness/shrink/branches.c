/* Passes that make a case less parallel. The oracle's repair puts the steps in order again. */
#include "harness/shrink/pass.h"

static size_t first_of(const struct test_case *test, int branch)
{
    size_t i = 0;
    while (i < test->step_count && test->steps[i].branch != branch)
        i++;
    return i;
}

static bool move_all_to_prefix(struct shrinker *shrinker)
{
    struct test_case *draft = shrinker_draft(shrinker);
    for (size_t i = 0; i < draft->step_count; i++)
        draft->steps[i].branch = 0;
    return shrinker_offer(shrinker);
}

static bool drop_branch(struct shrinker *shrinker, int branch)
{
    struct test_case *draft = shrinker_draft(shrinker);
    for (size_t at = 0; (at = first_of(draft, branch)) < draft->step_count;)
        case_remove_steps(draft, at, 1);
    return shrinker_offer(shrinker);
}

static bool move_first_to_prefix(struct shrinker *shrinker, int branch)
{
    struct test_case *draft = shrinker_draft(shrinker);
    const size_t first = first_of(draft, branch);
    if (first == draft->step_count)
        return false;
    draft->steps[first].branch = 0;
    return shrinker_offer(shrinker);
}

void pass_undo_branches(struct shrinker *shrinker)
{
    if (!case_branches(shrinker->best).branches || move_all_to_prefix(shrinker))
        return;
    for (int branch = case_branches(shrinker->best).branches; branch > 0; branch--)
        if (!drop_branch(shrinker, branch))
            while (move_first_to_prefix(shrinker, branch)) {
            }
}
