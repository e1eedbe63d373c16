/* The planner's part in parallel cases. */
#include "harness/model/plan/planner.h"

/* A judge that stands where the prefix ends, over a history in which nothing has a result yet. */
enum interleavings planner_walk_branches(struct planner *planner, struct mh_state *final)
{
    const struct test_case *test = planner->out;
    const size_t records = test->step_count + 1 + MH_MAX_BRANCHES;
    const size_t size = sizeof(struct history_head) + records * sizeof(struct step_record) +
                        (size_t)test->ref_count * sizeof(int64_t);
    text_clear(&planner->history);
    struct history history;
    history_view(&history, (struct history_head *)text_extend(&planner->history, size), test);
    history_clear(&history, test);

    struct judge *judge = &planner->judge;
    judge_start(judge, planner->model, test, &history);
    struct mh_state *start = judge_state_in(judge, &judge->now, 0);
    state_release(planner->model, start);
    state_copy(planner->model, start, planner->prefix_state);
    for (int i = 0; i < test->ref_count; i++)
        history.refs[i] = placeholder_of(i);
    for (size_t i = 0; i < planner->prefix_refs.count; i++)
        judge->refs.items[i] = planner->prefix_refs.items[i];
    return judge_planned_branches(judge, case_branches(test), final);
}

static void remember_prefix(struct planner *planner)
{
    if (!planner->prefix_state)
        planner->prefix_state = xmalloc(model_state_size(planner->model));
    state_copy(planner->model, planner->prefix_state, planner->state);
    planner->prefix_refs.count = 0;
    for (size_t i = 0; i < planner->refs.count; i++)
        ARRAY_PUSH(planner->prefix_refs, planner->refs.items[i]);
}

static void return_to_prefix(struct planner *planner)
{
    state_release(planner->model, planner->state);
    state_copy(planner->model, planner->state, planner->prefix_state);
    for (size_t i = 0; i < planner->refs.count; i++)
        planner->refs.items[i].state =
            i < planner->prefix_refs.count ? planner->prefix_refs.items[i].state : REF_GONE;
}

void planner_enter_branch(struct planner *planner, int branch)
{
    if (branch == planner->branch)
        return;
    if (planner->branch == 0)
        remember_prefix(planner);
    else
        return_to_prefix(planner);
    planner->branch = branch;
    if (branch == 0) {
        planner_walk_branches(planner, planner->state);
        state_release(planner->model, planner->prefix_state);
        planner_restart_after(planner, case_branches(planner->out));
    }
}
