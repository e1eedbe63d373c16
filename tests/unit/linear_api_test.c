/* mh_linearize, with a queue that may lose what it is offered. */
#include "inject/base/memory.h"
#include "tests/support/test.h"

#include <mishap/linearize.h>
#include <string.h>

struct mh_state {
    char *items;
};

struct mh_call {
    enum { PUSH, OFFER, POP, CHOOSE_FROM_NONE } function;
    char item;
};

static int live_states;

static void init(struct mh_state *state, uint64_t key)
{
    state->items = xstrdup(key == 7 ? "7" : "");
    live_states++;
}

static void copy_state(struct mh_state *to, const struct mh_state *from)
{
    to->items = xstrdup(from->items);
    live_states++;
}

static void free_state(struct mh_state *state)
{
    free(state->items);
    live_states--;
}

static bool equal_states(const struct mh_state *a, const struct mh_state *b)
{
    return strcmp(a->items, b->items) == 0;
}

static uint64_t hash_state(const struct mh_state *state)
{
    uint64_t hash = 0;
    for (const char *item = state->items; *item; item++)
        hash = 31 * hash + (uint64_t)*item;
    return hash;
}

static bool apply(struct mh_state *state, const struct mh_call *call, mh_turn *turn)
{
    if (call->function == CHOOSE_FROM_NONE)
        return mh_choose(turn, 0) == 0;
    if (call->function == OFFER && mh_choose(turn, 2) == 0 && mh_choose(turn, 3) < 2)
        return true;
    if (call->function == POP && state->items[0] != call->item)
        return false;
    AUTO(free) char *old = state->items;
    state->items =
        call->function == POP ? xstrdup(old + (*old != '\0')) : xformat("%s%c", old, call->item);
    return true;
}

static const struct mh_call push_a = {PUSH, 'a'}, push_b = {PUSH, 'b'}, offer_a = {OFFER, 'a'},
                            pop_a = {POP, 'a'}, pop_b = {POP, 'b'}, pop_none = {POP, '\0'};

static mh_history history_of(const mh_operation *operations, size_t count)
{
    return (mh_history)MH_HISTORY(.operations = operations, .count = count, .apply = apply,
                                  .init = init, .copy_state = copy_state, .free_state = free_state,
                                  .equal_states = equal_states, .hash_state = hash_state);
}

#define HISTORY(...)                                                                               \
    history_of((const mh_operation[]){__VA_ARGS__}, COUNT_OF(((const mh_operation[]){__VA_ARGS__})))

static enum mh_linearity verdict_of(mh_history history)
{
    const enum mh_linearity verdict = mh_linearize(&history, NULL);
    ck_assert_int_eq(live_states, 0);
    return verdict;
}

TEST(a_valid_history_comes_with_its_order)
{
    const mh_history history = HISTORY({5, 6, &pop_b}, {0, 3, &push_a}, {1, 4, &push_b});
    AUTO(free) mh_ordering *ordering = NULL;
    ck_assert_int_eq(mh_linearize(&history, &ordering), MH_LINEARIZABLE);
    ck_assert_uint_eq(ordering->count, 3);
    ck_assert_mem_eq(ordering->order, ((size_t[]){2, 1, 0}), 3 * sizeof(size_t));
}

TEST(an_invalid_history_names_what_cannot_follow)
{
    const mh_history history = HISTORY({0, 9, &push_a, .key = 0}, {0, 1, &push_a, 1},
                                       {2, 3, &push_b, 1}, {4, 5, &pop_b, 1});
    AUTO(free) mh_ordering *ordering = NULL;
    ck_assert_int_eq(mh_linearize(&history, &ordering), MH_NOT_LINEARIZABLE);
    ck_assert_uint_eq(ordering->count, 2);
    ck_assert_mem_eq(ordering->order, ((size_t[]){1, 2}), 2 * sizeof(size_t));
    ck_assert_uint_eq(ordering->blocked, 3);
    ck_assert_contains(ordering->message, "operation 3 cannot follow");
}

TEST(operations_that_share_a_time_overlap)
{
    ck_assert_int_eq(verdict_of(HISTORY({0, 1, &push_a}, {1, 1, &pop_none})), MH_LINEARIZABLE);
    ck_assert_int_eq(verdict_of(HISTORY({0, 1, &push_a}, {2, 2, &pop_none})), MH_NOT_LINEARIZABLE);
}

TEST(each_key_starts_from_its_own_state)
{
    const struct mh_call pop_7 = {POP, '7'};
    ck_assert_int_eq(verdict_of(HISTORY({0, 1, &pop_7, 7}, {2, 3, &pop_none, 8})), MH_LINEARIZABLE);
}

TEST(a_call_without_a_response_happens_at_most_once_and_at_any_later_time)
{
    const mh_operation lost = {1, MH_NO_RESPONSE, &push_a};
    ck_assert_int_eq(verdict_of(HISTORY(lost, {2, 3, &pop_none}, {4, 5, &pop_a})), MH_LINEARIZABLE);
    ck_assert_int_eq(verdict_of(HISTORY(lost, {2, 3, &pop_a}, {4, 5, &pop_a})),
                     MH_NOT_LINEARIZABLE);
    ck_assert_int_eq(verdict_of(HISTORY(lost, {0, 0, &pop_a})), MH_NOT_LINEARIZABLE);
}

TEST(every_choice_is_an_outcome)
{
    ck_assert_int_eq(verdict_of(HISTORY({0, 1, &offer_a}, {2, 3, &pop_a})), MH_LINEARIZABLE);
    ck_assert_int_eq(verdict_of(HISTORY({0, 1, &offer_a}, {2, 3, &pop_none})), MH_LINEARIZABLE);
    ck_assert_int_eq(verdict_of(HISTORY({0, 1, &offer_a}, {2, 3, &pop_b})), MH_NOT_LINEARIZABLE);
}

static void assert_refused(mh_history history, const char *part)
{
    AUTO(free) mh_ordering *ordering = NULL;
    ck_assert_int_eq(mh_linearize(&history, &ordering), MH_BAD_HISTORY);
    ck_assert_contains(ordering->message, part);
}

TEST(misuse_is_named_and_is_no_pass)
{
    const struct mh_call choose = {CHOOSE_FROM_NONE, 0};
    assert_refused(history_of(NULL, 0), "no operations");
    assert_refused((mh_history){0}, "MH_HISTORY");
    assert_refused(HISTORY({5, 0, &push_a}), "operation 0 responds before");
    assert_refused(HISTORY({-1, 0, &push_a}), "no valid time");
    assert_refused(HISTORY({0, 1, &push_a, .only_reads = true}), "only_reads");
    assert_refused(HISTORY({0, 1, &choose}), "mh_choose");
    mh_history partial = HISTORY({0, 1, &push_a});
    partial.hash_state = NULL;
    assert_refused(partial, "give all of");
}

TEST(operations_from_a_later_version_work_unless_they_use_its_fields)
{
    struct {
        mh_operation known;
        uint64_t added;
    } later[] = {{{0, 1, &push_a}, 0}, {{2, 3, &pop_b}, 0}};
    mh_history history = history_of(&later[0].known, 2);
    history.operation_size = sizeof later[0];
    ck_assert_int_eq(verdict_of(history), MH_NOT_LINEARIZABLE);
    later[1].added = 1;
    assert_refused(history, "newer");
}

enum { CROWD = 20, CROWDED_HISTORY = CROWD + 2 };

/* Overlapping pushes, and then a pop of one item. The other key, 9, gets `other`. */
static mh_history crowded(mh_operation *operations, const struct mh_call *other)
{
    static struct mh_call pushes[CROWD];
    for (int i = 0; i < CROWD; i++) {
        pushes[i] = (struct mh_call){PUSH, (char)('A' + i)};
        operations[i] = (mh_operation){0, 1, &pushes[i]};
    }
    operations[CROWD] = (mh_operation){2, 3, &pop_a};
    operations[CROWD + 1] = (mh_operation){0, 1, other, 9};
    return history_of(operations, CROWDED_HISTORY);
}

static bool at_third_asking(void)
{
    static int asked;
    return ++asked == 3;
}

TEST(a_search_past_its_limits_is_undecided)
{
    mh_operation operations[CROWDED_HISTORY];
    mh_history history = crowded(operations, &pop_none);
    history.max_memory = 1 << 20;
    ck_assert_int_eq(verdict_of(history), MH_OUT_OF_MEMORY);
    history.max_memory = 0;
    history.should_stop = at_third_asking;
    ck_assert_int_eq(verdict_of(history), MH_OUT_OF_TIME);
    history.timeout_ms = 10;
    ck_assert_int_eq(verdict_of(history), MH_OUT_OF_TIME);
}

TEST(a_hopeless_key_does_not_hide_one_that_fails)
{
    mh_operation operations[CROWDED_HISTORY];
    mh_history history = crowded(operations, &pop_a);
    ck_assert_int_eq(verdict_of(history), MH_NOT_LINEARIZABLE);
    history.max_memory = 1 << 16;
    ck_assert_int_eq(verdict_of(history), MH_NOT_LINEARIZABLE);
}

TEST(keys_that_do_not_fit_in_memory_together_are_decided_in_turn)
{
    enum { KEYS = 4, EACH = 20000 };
    AUTO(free) mh_operation *operations = xcalloc((size_t)KEYS * EACH, sizeof *operations);
    for (int64_t i = 0; i < (int64_t)KEYS * EACH; i++)
        operations[i] = (mh_operation){i, i, &pop_none, (uint64_t)i % KEYS};
    mh_history history = history_of(operations, (size_t)KEYS * EACH);
    history.max_memory = 3 << 20;
    ck_assert_int_eq(verdict_of(history), MH_LINEARIZABLE);
}
