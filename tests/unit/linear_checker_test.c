/* The checker against a search that tries every order, on models that are random tables. */
#include "harness/linear/checker.h"
#include "inject/base/memory.h"
#include "inject/base/random.h"
#include "tests/support/test.h"

#include <string.h>

enum { MOST_OPERATIONS = 8, STATES = 4, SEEDS = 4000 };

/* Sets of states are bit masks. */
struct puzzle {
    struct linear_model model;
    size_t count;
    struct operation_times times[MOST_OPERATIONS];
    unsigned leads_to[MOST_OPERATIONS][STATES], initial, ends;
    bool reads[MOST_OPERATIONS];
    uint64_t kinds[MOST_OPERATIONS];
    uint32_t list[STATES];
};

static struct state_list list_of(struct puzzle *puzzle, unsigned states)
{
    size_t count = 0;
    for (uint32_t state = 0; state < STATES; state++)
        if (states >> state & 1)
            puzzle->list[count++] = state;
    return (struct state_list){puzzle->list, count};
}

static struct state_list step(struct linear_model *model, uint32_t state, size_t operation)
{
    struct puzzle *puzzle = CONTAINER_OF(model, struct puzzle, model);
    return list_of(puzzle, puzzle->leads_to[operation][state]);
}

static void reach_end(struct linear_model *model, uint32_t state)
{
    CONTAINER_OF(model, struct puzzle, model)->ends |= 1U << state;
}

static unsigned random_states(struct random *random, int percent)
{
    unsigned states = 0;
    for (int state = 0; state < STATES; state++)
        states |= (unsigned)random_percent(random, percent) << state;
    return states;
}

static struct puzzle random_puzzle(uint64_t seed)
{
    struct random random = {seed};
    struct puzzle puzzle = {.model.step = step,
                            .count = random_below(&random, MOST_OPERATIONS + 1),
                            .initial = random_states(&random, 50)};

    const int unanswered = seed % 5 ? 25 : 60;
    const uint64_t longest = 1 + random_below(&random, 20);
    for (size_t i = 0; i < puzzle.count; i++) {
        const uint64_t start = random_below(&random, 20);
        const uint64_t end = start + random_below(&random, longest);
        puzzle.times[i].invoked = start * 100 + i;
        puzzle.times[i].responded =
            random_percent(&random, unanswered) ? NO_RESPONSE : end * 100 + 50 + i;
        puzzle.reads[i] = random_percent(&random, 30);
        for (int state = 0; state < STATES; state++)
            puzzle.leads_to[i][state] = puzzle.reads[i] ? random_states(&random, 50) & 1U << state
                                                        : random_states(&random, 25);
        const size_t twin = random_percent(&random, 40) ? random_below(&random, i + 1) : i;
        puzzle.kinds[i] = i + 1;
        puzzle.kinds[i] = puzzle.kinds[twin];
        puzzle.reads[i] = puzzle.reads[twin];
        puzzle.times[i].only_reads = seed % 2 && puzzle.reads[i];
        puzzle.times[i].kind = seed % 3 ? puzzle.kinds[i] : 0;
        memmove(puzzle.leads_to[i], puzzle.leads_to[twin], sizeof puzzle.leads_to[i]);
    }
    return puzzle;
}

static bool may_come_next(const struct puzzle *puzzle, unsigned placed, size_t operation)
{
    for (size_t i = 0; i < puzzle->count; i++)
        if (!(placed >> i & 1) && puzzle->times[i].responded < puzzle->times[operation].invoked)
            return false;
    return !(placed >> operation & 1);
}

static unsigned after(const struct puzzle *puzzle, unsigned states, size_t operation)
{
    unsigned next = 0;
    for (int state = 0; state < STATES; state++)
        next |= states >> state & 1 ? puzzle->leads_to[operation][state] : 0;
    return next;
}

static int answered_among(const struct puzzle *puzzle, unsigned operations)
{
    int count = 0;
    for (size_t i = 0; i < puzzle->count; i++)
        count += operations >> i & 1 && puzzle->times[i].responded != NO_RESPONSE;
    return count;
}

struct truth {
    unsigned ends;
    int longest;
};

static void try_every_order(const struct puzzle *puzzle, unsigned placed, unsigned states,
                            struct truth *truth)
{
    if (!states)
        return;
    const int answered = answered_among(puzzle, placed);
    if (answered > truth->longest)
        truth->longest = answered;
    if (answered == answered_among(puzzle, ~0U))
        truth->ends |= states;
    for (size_t i = 0; i < puzzle->count; i++)
        if (may_come_next(puzzle, placed, i))
            try_every_order(puzzle, placed | 1U << i, after(puzzle, states, i), truth);
}

static void assert_longest_order(const struct puzzle *puzzle, struct linear_order order,
                                 struct truth truth)
{
    unsigned placed = 0, states = puzzle->initial;
    for (size_t i = 0; i < order.count; i++) {
        ck_assert(may_come_next(puzzle, placed, order.operations[i]));
        placed |= 1U << order.operations[i];
        states = after(puzzle, states, order.operations[i]);
    }
    ck_assert(states >> order.state & 1);
    ck_assert_int_eq(answered_among(puzzle, placed), truth.longest);
    if (!truth.ends)
        ck_assert(may_come_next(puzzle, placed, order.blocked) &&
                  !after(puzzle, states, order.blocked));
}

/* With and without reach_end; at one go, and one step at a time. */
LOOP_TEST(agrees_with_trying_every_order, 4)
{
    int valid = 0;
    for (uint64_t seed = (uint64_t)_i * SEEDS; seed < (uint64_t)(_i + 1) * SEEDS; seed++) {
        struct puzzle puzzle = random_puzzle(seed);
        puzzle.model.reach_end = _i & 1 ? reach_end : NULL;
        struct truth truth = {0};
        try_every_order(&puzzle, 0, puzzle.initial, &truth);

        AUTO(linear_search)
        struct linear_search *search = linear_search_new(&puzzle.model, puzzle.times, puzzle.count,
                                                         list_of(&puzzle, puzzle.initial));
        enum linear_verdict verdict = LINEAR_UNDECIDED;
        while (verdict == LINEAR_UNDECIDED)
            verdict = linear_search_run(search, _i & 2 ? 1 : UINT64_MAX);
        ck_assert_msg(verdict == (truth.ends ? LINEAR_VALID : LINEAR_INVALID) &&
                          puzzle.ends == (_i & 1 ? truth.ends : 0),
                      "seed %d", (int)seed);
        if (puzzle.initial)
            assert_longest_order(&puzzle, linear_search_order(search), truth);
        valid += verdict == LINEAR_VALID;
    }
    ck_assert(valid > SEEDS / 5 && valid < SEEDS * 4 / 5);
}

/* Operation i fits only in state count - 1 - i. */
struct countdown {
    struct linear_model model;
    uint32_t count, next;
};

static struct state_list count_down(struct linear_model *model, uint32_t state, size_t operation)
{
    struct countdown *countdown = CONTAINER_OF(model, struct countdown, model);
    countdown->next = state + 1;
    return (struct state_list){&countdown->next, operation == countdown->count - 1 - state};
}

TEST(orders_more_overlapping_operations_than_a_word_has_bits)
{
    enum { COUNT = 200 };
    struct operation_times times[COUNT];
    for (uint64_t i = 0; i < COUNT; i++)
        times[i] = (struct operation_times){i, .responded = COUNT + i};
    struct countdown countdown = {.model.step = count_down, .count = COUNT};
    AUTO(linear_search)
    struct linear_search *search =
        linear_search_new(&countdown.model, times, COUNT, (struct state_list){&(uint32_t){0}, 1});
    ck_assert_int_eq(linear_search_run(search, 10), LINEAR_UNDECIDED);
    ck_assert_int_eq(linear_search_run(search, UINT64_MAX), LINEAR_VALID);
    ck_assert_uint_eq(linear_search_order(search).operations[0], COUNT - 1);
    ck_assert_uint_eq(linear_search_order(search).state, COUNT);
}
