/*
 * Judges what the branches did. The judge is left with every state that some valid order ends in;
 * or, where no order is valid, with the state after one that comes close, for the cleanup.
 */
#include "harness/linear/checker.h"
#include "harness/model/judge/judge.h"
#include "harness/model/state/state_table.h"
#include "inject/base/array.h"

/* The bound is on effort and not on time, so that a case gets the same verdict on any machine. */
enum { EFFORT_AT_A_TIME = 1000, MOST_EFFORT = 500000 };

typedef ARRAY(uint32_t) index_list;

struct order_search {
    struct linear_model model;
    struct judge *judge;
    struct state_table states;
    ARRAY(size_t) positions; /* of the events */
    ARRAY(struct operation_times) times;
    index_list successors, ends;
    bool *outcome_unknown; /* for each event */
    bool precondition_failed;
    bool without_cut_off; /* calls that never returned are taken not to have happened */
};

static bool was_cut_off(const struct judge *judge, size_t position)
{
    return judge->history->records[position].outcome == STEP_STARTED;
}

static struct state_list take_event(struct linear_model *model, uint32_t number, size_t event)
{
    struct order_search *search = CONTAINER_OF(model, struct order_search, model);
    struct judge *judge = search->judge;
    const struct mh_state *state = state_table_state(&search->states, number);
    const size_t position = search->positions.items[event];
    search->successors.count = 0;
    if (search->without_cut_off && was_cut_off(judge, position))
        return (struct state_list){0};
    if (!judge_state_allows(judge, state, position)) {
        search->precondition_failed = true;
        return (struct state_list){0};
    }
    search->outcome_unknown[event] |=
        judge_successors(judge, state, position, NULL).outcome_unknown;
    for (size_t i = 0; i < judge->next.count; i++)
        ARRAY_PUSH(search->successors,
                   state_table_add(&search->states, judge_state_in(judge, &judge->next, i), NULL));
    return (struct state_list){search->successors.items, search->successors.count};
}

static void reach_end(struct linear_model *model, uint32_t number)
{
    struct order_search *search = CONTAINER_OF(model, struct order_search, model);
    if (!ARRAY_HAS(search->ends, number) && search->ends.count <= JUDGE_MAX_STATES)
        ARRAY_PUSH(search->ends, number);
}

static void add_event(struct order_search *search, size_t position)
{
    const struct step_record *record = &search->judge->history->records[position];
    search->judge->ever_faulted |= record->faulted;
    if (record->outcome < STEP_STARTED)
        return;
    ARRAY_PUSH(search->positions, position);
    ARRAY_PUSH(search->times, (struct operation_times){record->invoked,
                                                       .responded = record->outcome == STEP_RETURNED
                                                                        ? record->responded
                                                                        : NO_RESPONSE});
}

/* A call that timed out, say, can still take effect after it has returned. */
static bool reopen_unknown_outcomes(struct order_search *search)
{
    bool any = false;
    for (size_t i = 0; i < search->times.count; i++) {
        any |= search->outcome_unknown[i] && search->times.items[i].responded != NO_RESPONSE;
        if (search->outcome_unknown[i])
            search->times.items[i].responded = NO_RESPONSE;
    }
    return any;
}

static enum linear_verdict find_orders(struct order_search *search, struct linear_search **out)
{
    struct judge *judge = search->judge;
    AUTO(array) index_list initial = {0};
    for (size_t i = 0; i < judge->now.count; i++)
        ARRAY_PUSH(initial,
                   state_table_add(&search->states, judge_state_in(judge, &judge->now, i), NULL));
    enum linear_verdict verdict = LINEAR_UNDECIDED;
    do {
        auto_linear_search(out);
        *out = linear_search_new(&search->model, search->times.items, search->times.count,
                                 (struct state_list){initial.items, initial.count});
        verdict = LINEAR_UNDECIDED;
        for (int spent = 0; verdict == LINEAR_UNDECIDED && spent < MOST_EFFORT &&
                            !state_table_is_full(&search->states);
             spent += EFFORT_AT_A_TIME)
            verdict = linear_search_run(*out, EFFORT_AT_A_TIME);
    } while (verdict != LINEAR_UNDECIDED && reopen_unknown_outcomes(search));

    return verdict;
}

static void take_if_possible(struct judge *judge, size_t position)
{
    if (was_cut_off(judge, position))
        return;
    for (size_t i = 0; i < judge->now.count; i++)
        if (!judge_state_allows(judge, judge_state_in(judge, &judge->now, i), position))
            return;
    judge_step(judge, position);
}

/* Cleanup must hear of every step that returned, whether or not it fits. */
static void take_the_rest(const struct order_search *search)
{
    struct judge *judge = search->judge;
    for (uint64_t after = 0;;) {
        size_t next = SIZE_MAX;
        uint64_t soonest = NO_RESPONSE;
        for (EACH_ITEM(position, search->positions)) {
            const uint64_t responded = judge->history->records[*position].responded;
            if (responded > after && responded < soonest)
                next = *position, soonest = responded;
        }
        if (next == SIZE_MAX)
            return;
        after = soonest;
        if (!ARRAY_HAS(judge->order, next))
            take_if_possible(judge, next);
    }
}

static void conclude(struct order_search *search, enum linear_verdict verdict,
                     struct linear_order order)
{
    struct judge *judge = search->judge;
    for (size_t i = 0; i < order.count; i++) {
        ARRAY_PUSH(judge->order, search->positions.items[order.operations[i]]);
        take_if_possible(judge, judge->order.items[i]);
    }
    take_the_rest(search);
    /* One order leaves out a step that a cut interrupted, but in another it took its resources. */
    for (EACH_ITEM(position, search->positions))
        if (judge->history->records[*position].outcome == STEP_CUT_OFF &&
            !ARRAY_HAS(judge->order, *position))
            take_if_possible(judge, *position);
    judge->judgement = JUDGE_OK;
    if (verdict == LINEAR_VALID && !search->precondition_failed &&
        search->ends.count <= JUDGE_MAX_STATES) {
        judge_empty(judge, &judge->now);
        for (size_t i = 0; i < search->ends.count; i++)
            judge_add_state(judge, state_table_state(&search->states, search->ends.items[i]));
    } else if (verdict == LINEAR_INVALID && !search->precondition_failed) {
        judge->judgement = JUDGE_NOT_LINEARIZABLE;
        judge->position = search->positions.items[order.blocked];
        judge->failed_check.identity = NULL;
        judge_successors(judge, state_table_state(&search->states, order.state), judge->position,
                         &judge->failed_check);
    } else {
        /* Where a precondition fails the model says nothing, so the system may be right. */
        judge->judgement = JUDGE_TOO_MANY_STATES;
    }
}

bool judge_branches(struct judge *judge, struct fork_join span)
{
    struct order_search search = {
        {.step = take_event, .reach_end = reach_end}, judge, .states = {.model = judge->model}};
    for (size_t i = span.first; i < span.end; i++)
        add_event(&search, i);
    for (int branch = 1; branch <= span.branches; branch++)
        add_event(&search, branch_end_position(judge->test, branch));
    if (search.positions.count == 0)
        return true;

    search.outcome_unknown = xcalloc(search.positions.count, sizeof *search.outcome_unknown);
    AUTO(linear_search) struct linear_search *orders = NULL;
    /* Cleanup gets the first end, which should not hold what a cut-off call never returned. */
    for (EACH_ITEM(position, search.positions))
        search.without_cut_off |= was_cut_off(judge, *position);
    if (search.without_cut_off)
        find_orders(&search, &orders);
    search.without_cut_off = false;
    const enum linear_verdict verdict = find_orders(&search, &orders);
    conclude(&search, verdict, linear_search_order(orders));
    auto_state_table(&search.states);
    free(search.outcome_unknown);
    free(search.positions.items);
    free(search.times.items);
    free(search.successors.items);
    free(search.ends.items);
    return judge->judgement == JUDGE_OK;
}
