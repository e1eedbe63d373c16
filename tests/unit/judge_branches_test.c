/* The judge of parallel branches, against a search through every order. */
#include "harness/base/shared_memory.h"
#include "harness/model/judge/judge.h"
#include "inject/base/random.h"
#include "tests/support/test.h"

enum { VALUES = 6, MOST_BRANCHES = 3, MOST_EVENTS = 2 * MOST_BRANCHES, HISTORIES = 5000 };
enum op { WRITE, DOUBLE, READ, MAYBE_ADD, ADD_ONE_OR_TWO, OPS };

struct mh_state {
    int value;
};

static void next(struct mh_state *state, mh_step *step)
{
    const enum op op = (enum op)mh_int(step, "op");
    const int n = (int)mh_int(step, "n");
    if (op == READ)
        mh_expect_int(step, state->value % 2);
    if (op == MAYBE_ADD)
        mh_outcome_unknown(step);
    state->value = op == WRITE            ? n
                   : op == DOUBLE         ? state->value * 2
                   : op == MAYBE_ADD      ? state->value + n
                   : op == ADD_ONE_OR_TWO ? state->value + 1 + mh_either(step, 2)
                                          : state->value;
    state->value %= VALUES;
}

static void never_called(mh_run *run)
{
    ck_abort_msg("the judge ran step %p", (void *)run);
}

static const mh_model cell =
    MH_MODEL(.name = "cell", .commands = MH_LIST({"op", never_called, next}));

struct event {
    enum op op;
    int n, result, branch;
    uint32_t invoked, responded; /* the second is 0 for a call that was cut off */
};

struct events {
    struct event items[MOST_EVENTS];
    int count;
};

static struct events random_events(struct random *random)
{
    struct events events = {0};
    int next_of[MOST_BRANCHES];
    int end_of[MOST_BRANCHES];
    for (int branch = 0; branch < MOST_BRANCHES; branch++) {
        next_of[branch] = events.count;
        for (uint64_t left = 1 + random_below(random, 2); left > 0; left--)
            events.items[events.count++] = (struct event){
                .op = random_percent(random, 30) ? READ : (enum op)random_below(random, OPS),
                .n = (int)random_below(random, VALUES),
                .result = (int)random_below(random, 2),
                .branch = branch + 1};
        end_of[branch] = events.count;
    }
    const uint32_t last = 2 * (uint32_t)events.count - (random_percent(random, 25) ? 3 : 0);
    for (uint32_t clock = 0; clock < last;) {
        const uint64_t branch = random_below(random, MOST_BRANCHES);
        if (next_of[branch] == end_of[branch])
            continue;
        struct event *event = &events.items[next_of[branch]];
        next_of[branch] += event->invoked != 0;
        *(event->invoked ? &event->responded : &event->invoked) = ++clock;
    }
    return events;
}

static bool must_happen(const struct event *event)
{
    return event->responded && event->op != MAYBE_ADD;
}

/* A bit for each value that a valid order can end in. */
static unsigned ends_by_brute_force(const struct events *events, unsigned taken, int value)
{
    uint32_t deadline = UINT32_MAX;
    for (int i = 0; i < events->count; i++)
        if (!(taken >> i & 1) && must_happen(&events->items[i]) &&
            events->items[i].responded < deadline)
            deadline = events->items[i].responded;
    unsigned ends = deadline == UINT32_MAX ? 1U << value : 0;
    for (int i = 0; i < events->count; i++) {
        const struct event *event = &events->items[i];
        if (taken >> i & 1 || !event->invoked || event->invoked > deadline ||
            (event->op == READ && event->responded && event->result != value % 2))
            continue;
        const int after[OPS] = {event->n, value * 2, value, value + event->n, value + 1};
        for (int extra = 0; extra <= (event->op == ADD_ONE_OR_TWO); extra++)
            ends |=
                ends_by_brute_force(events, taken | 1U << i, (after[event->op] + extra) % VALUES);
    }
    return ends;
}

static void record(const struct events *events, const struct model *model, struct test_case *test,
                   struct history *history)
{
    case_clear(test);
    for (int i = 0; i < events->count; i++) {
        struct step *step = case_add_step(test);
        *step = (struct step){.name = "op",
                              .command = model->commands,
                              .args = ARENA_ARRAY(&test->arena, struct argument, 2),
                              .arg_count = 2,
                              .branch = events->items[i].branch};
        step->args[0] = (struct argument){"op", .kind = VALUE_INT, .number = events->items[i].op};
        step->args[1] = (struct argument){"n", .kind = VALUE_INT, .number = events->items[i].n};
    }
    history_view(history, history->head, test);
    history_clear(history, test);
    for (int i = 0; i < events->count; i++) {
        const struct event *event = &events->items[i];
        history->records[i] =
            (struct step_record){.outcome = event->responded ? STEP_RETURNED
                                            : event->invoked ? STEP_STARTED
                                                             : STEP_NOT_REACHED,
                                 .result = event->responded ? RESULT_INT : RESULT_NONE,
                                 .number = event->result,
                                 .invoked = event->invoked,
                                 .responded = event->responded};
    }
}

TEST(verdict_and_final_states_agree_with_brute_force)
{
    static struct model model;
    ck_assert_int_eq(model_load(&cell, &model, NULL), 0);
    AUTO(case) struct test_case test = {0};
    struct history history = {.head = shared_map(HISTORY_BYTES)};
    struct judge judge = {0};
    int valid = 0;
    for (uint64_t seed = 0; seed < HISTORIES; seed++) {
        struct random random = random_stream(4, seed);
        const struct events events = random_events(&random);
        record(&events, &model, &test, &history);
        judge_start(&judge, &model, &test, &history);
        const bool passed = judge_branches(&judge, case_branches(&test));
        unsigned ends = 0;
        for (size_t i = 0; passed && i < judge.now.count; i++)
            ends |= 1U << judge_state_in(&judge, &judge.now, i)->value;
        const unsigned expected = ends_by_brute_force(&events, 0, 0);
        if (ends != expected || judge.now.count == 0 ||
            judge.judgement != (expected ? JUDGE_OK : JUDGE_NOT_LINEARIZABLE))
            ck_abort_msg("history %d ends in %#x, not %#x", (int)seed, ends, expected);
        valid += passed;
    }
    ck_assert_int_gt(valid, HISTORIES / 5);
    ck_assert_int_lt(valid, HISTORIES * 4 / 5);
    judge_release(&judge);
}
