/*
 * Walks every interleaving of a case's branches before they run, to see that no precondition can
 * fail. The planner asks with placeholders, and the runner again with what the prefix really left.
 */
#include "harness/model/judge/judge.h"
#include "harness/model/state/state_table.h"

#include <string.h>

/* A node is a model state, and these bytes: how far each branch is, and each reference's state. */
enum { ENDED = UINT8_MAX, MOST_STEPS_IN_A_BRANCH = ENDED - 1 };
/* Planning walks once for each step, and leaves room for the runner's walk, which can be wider. */
enum { MOST_PLANNED_NODES = 2500 };

struct walk {
    struct judge *judge;
    struct state_table nodes;
    size_t first[MH_MAX_BRANCHES], length[MH_MAX_BRANCHES];
    bool ends_early; /* a branch does, after a fault */
    size_t most_nodes;
    uint8_t *extra; /* of the node being made */
};

static uint8_t *ref_states(const struct walk *walk)
{
    return walk->extra + MH_MAX_BRANCHES;
}

static bool can_matter(const struct step *step)
{
    for (size_t i = 0; i < step->arg_count; i++)
        if (step->args[i].kind == VALUE_REF)
            return true;
    return step->command->pre || step->command->draw;
}

enum readiness { READY, SKIPPED, IMPOSSIBLE };

static enum readiness readiness_of(const struct walk *walk, const struct mh_state *state,
                                   size_t position)
{
    const struct step *step = judge_step_at(walk->judge, position);
    for (size_t i = 0; i < step->arg_count; i++)
        if (step->args[i].kind == VALUE_REF &&
            ref_states(walk)[step->args[i].number] == REF_UNBOUND)
            return SKIPPED;
    for (size_t i = 0; i < step->arg_count; i++) {
        const struct argument *arg = &step->args[i];
        if (arg->kind == VALUE_REF && arg->domain->kind != MH_ARG_NONE &&
            ref_states(walk)[arg->number] != REF_LIVE)
            return IMPOSSIBLE;
    }
    return judge_state_allows(walk->judge, state, position) ? READY : IMPOSSIBLE;
}

static void take(struct walk *walk, const struct mh_state *state, size_t position)
{
    struct judge *judge = walk->judge;
    const struct step *step = judge_step_at(judge, position);
    for (size_t i = 0; i < judge->refs.count; i++)
        judge->refs.items[i].state = ref_states(walk)[i];
    const struct successors successors = judge_successors(judge, state, position, NULL);
    for (size_t i = 0; i < judge->forgotten.count; i++)
        ref_states(walk)[judge->forgotten.items[i]] = REF_GONE;
    for (size_t i = 0; successors.creates && i < step->arg_count; i++)
        if (step->args[i].kind == VALUE_REF && step->args[i].domain->kind == MH_ARG_TAKE)
            ref_states(walk)[step->args[i].number] = REF_GONE;
    for (int i = 0; successors.creates && i < step->ref_count; i++)
        ref_states(walk)[step->first_ref + i] = REF_LIVE;
    for (size_t i = 0; i < judge->next.count; i++)
        state_table_add(&walk->nodes, judge_state_in(judge, &judge->next, i), walk->extra);
}

static bool advance(struct walk *walk, uint32_t node, int branch)
{
    const struct mh_state *state = state_table_state(&walk->nodes, node);
    const uint8_t *extra = state_table_extra(&walk->nodes, node);
    const uint8_t done = extra[branch];
    if (done == ENDED)
        return true;
    if (model_has_branch_ends(walk->judge->model) &&
        (done == walk->length[branch] || walk->ends_early)) {
        memcpy(walk->extra, extra, walk->nodes.extra_size);
        walk->extra[branch] = ENDED;
        take(walk, state, branch_end_position(walk->judge->test, branch + 1));
    }
    if (done == walk->length[branch])
        return true;
    memcpy(walk->extra, extra, walk->nodes.extra_size);
    walk->extra[branch]++;
    const enum readiness readiness = readiness_of(walk, state, walk->first[branch] + done);
    if (readiness == READY)
        take(walk, state, walk->first[branch] + done);
    else
        state_table_add(&walk->nodes, state, walk->extra);
    return readiness != IMPOSSIBLE;
}

static enum interleavings walk_all(struct walk *walk, int branches)
{
    struct judge *judge = walk->judge;
    for (size_t i = 0; i < judge->now.count; i++)
        state_table_add(&walk->nodes, judge_state_in(judge, &judge->now, i), walk->extra);
    for (uint32_t node = 0; node < walk->nodes.by_number.count; node++) {
        for (int branch = 0; branch < branches; branch++)
            if (!advance(walk, node, branch))
                return INTERLEAVINGS_FAIL;
        if (walk->nodes.by_number.count > walk->most_nodes || state_table_is_full(&walk->nodes))
            return INTERLEAVINGS_TOO_MANY;
    }
    return INTERLEAVINGS_HOLD;
}

static enum interleavings walk_branches(struct walk walk, struct fork_join span,
                                        struct mh_state *final)
{
    struct judge *judge = walk.judge;
    const struct test_case *test = judge->test;
    const size_t extra_size = MH_MAX_BRANCHES + judge->refs.count;
    walk.nodes = (struct state_table){.model = judge->model, .extra_size = extra_size};
    bool matters =
        final && judge->model->last && (judge->model->last->pre || judge->model->last->draw);
    for (size_t i = span.end; i-- > span.first;) {
        const struct step *step = &test->steps[i];
        walk.first[step->branch - 1] = i;
        if (++walk.length[step->branch - 1] > MOST_STEPS_IN_A_BRANCH)
            return INTERLEAVINGS_TOO_MANY;
        matters |= can_matter(step);
        for (int j = 0; j < step->ref_count; j++)
            judge->refs.items[step->first_ref + j].kind = step->command->creates;
    }
    if (!matters)
        return INTERLEAVINGS_HOLD;

    AUTO(free) uint8_t *extra = walk.extra = xcalloc(2, extra_size);
    uint8_t *before = extra + extra_size;
    for (size_t i = 0; i < judge->refs.count; i++)
        ref_states(&walk)[i] = before[i] = (uint8_t)judge->refs.items[i].state;
    const uint64_t checks = judge->checks;
    const enum interleavings result = walk_all(&walk, span.branches);
    judge->checks = checks;
    for (size_t i = 0; i < judge->refs.count; i++)
        judge->refs.items[i].state = before[i];
    if (result == INTERLEAVINGS_HOLD && final) {
        state_release(judge->model, final);
        state_copy(judge->model, final,
                   state_table_state(&walk.nodes, (uint32_t)walk.nodes.by_number.count - 1));
    }
    auto_state_table(&walk.nodes);
    return result;
}

bool judge_allows_branches(struct judge *judge, struct fork_join span)
{
    const struct walk walk = {
        .judge = judge, .ends_early = case_fault_count(judge->test) > 0, .most_nodes = SIZE_MAX};
    return walk_branches(walk, span, NULL) == INTERLEAVINGS_HOLD;
}

/* Faults play no part, since they are added to a finished plan, which must stay valid. */
enum interleavings judge_planned_branches(struct judge *judge, struct fork_join span,
                                          struct mh_state *final)
{
    return walk_branches((struct walk){.judge = judge, .most_nodes = MOST_PLANNED_NODES}, span,
                         final);
}
