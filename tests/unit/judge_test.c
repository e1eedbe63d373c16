/* The judge's sets of states, against a search through every way that a history could have gone. */
#include "harness/base/shared_memory.h"
#include "harness/model/judge/judge.h"
#include "inject/base/random.h"
#include "tests/support/test.h"

enum { VALUES = 12, MOST_STEPS = 8, HISTORIES = 4000, NO_STATUS = -1, STATUS_CLASSES = 2 };
enum op { ADD, MAYBE_ADD, PICK, READ, OPS, CREATE = OPS, FORGET_IF, TAKE_AND_PICK, SPREAD };

/* On the heap, so that a state copied or freed once too often shows. */
struct mh_state {
    int *value;
};

static int states_alive;

static void own(struct mh_state *state, int value)
{
    state->value = xmalloc(sizeof value);
    *state->value = value;
    states_alive++;
}

static void init(struct mh_state *state)
{
    own(state, 0);
}

static void copy(struct mh_state *to, const struct mh_state *from)
{
    own(to, *from->value);
}

static void release(struct mh_state *state)
{
    free(state->value);
    states_alive--;
}

static bool equal(const struct mh_state *a, const struct mh_state *b)
{
    return *a->value == *b->value;
}

static void expected(const struct mh_state *state, mh_status *out)
{
    mh_report(out, "class", *state->value % STATUS_CLASSES);
}

static void next(struct mh_state *state, mh_step *step)
{
    const int n = (int)mh_int(step, "n");
    int *value = state->value;
    switch ((enum op)mh_int(step, "op")) {
    case MAYBE_ADD:
        mh_outcome_unknown(step);
        /* fall through */
    case ADD:
        *value = (*value + n) % VALUES;
        mh_expect_int(step, 0);
        break;
    case PICK:
        /* The second choice is there only after one answer to the first. */
        if (mh_either(step, 2))
            *value = (*value * n + mh_either(step, 3)) % VALUES;
        /* fall through */
    case READ:
        mh_expect_int(step, *value % 3);
        break;
    case CREATE:
        break;
    case FORGET_IF:
        if (*value >= n)
            mh_forget_all(step, "thing");
        break;
    case TAKE_AND_PICK:
        mh_expect(step, *value == 0);
        *value = mh_either(step, n);
        break;
    case SPREAD:
        *value = mh_either(step, n);
        break;
    }
}

static void never_called(mh_run *run)
{
    ck_abort_msg("the judge ran step %p", (void *)run);
}

static void no_status(mh_status *out)
{
    ck_abort_msg("the judge asked the system for %p", (void *)out);
}

static const mh_model counter =
    MH_MODEL(.name = "counter", .init = init, .copy_state = copy, .free_state = release,
             .equal_states = equal, .status = no_status, .expected_status = expected,
             .commands = MH_LIST({"op", never_called, next, .creates = "thing"}));

struct event {
    enum op op;
    int n, result;
    int status; /* after the step */
};

struct bench {
    struct model model;
    struct test_case test;
    struct history history;
    struct judge judge;
};

static void record_step(struct bench *bench, const struct event *event)
{
    static const mh_arg taken = MH_TAKE("thing");
    struct step *step = case_add_step(&bench->test);
    *step = (struct step){.name = "op",
                          .command = bench->model.commands,
                          .args = ARENA_ARRAY(&bench->test.arena, struct argument, 3),
                          .arg_count = event->op == TAKE_AND_PICK ? 3 : 2,
                          .ref_count = event->op == CREATE};
    step->args[0] = (struct argument){"op", .kind = VALUE_INT, .number = event->op};
    step->args[1] = (struct argument){"n", .kind = VALUE_INT, .number = event->n};
    step->args[2] = (struct argument){"thing", &taken, VALUE_REF, .number = 0};
    bench->test.ref_count += step->ref_count;
}

static void judge_events(struct bench *bench, const struct event *events, size_t count)
{
    static struct history_head *memory;
    memory = memory ? memory : shared_map(HISTORY_BYTES);
    if (!bench->model.commands)
        ck_assert_int_eq(model_load(&counter, &bench->model, NULL), 0);
    case_clear(&bench->test);
    for (size_t i = 0; i < count; i++)
        record_step(bench, &events[i]);
    history_view(&bench->history, memory, &bench->test);
    history_clear(&bench->history, &bench->test);
    for (size_t i = 0; i < count; i++) {
        struct step_record *record = &bench->history.records[i];
        record->outcome = STEP_RETURNED;
        record->result = RESULT_INT;
        record->number = events[i].result;
        record->created = events[i].op == CREATE;
        if (events[i].status == NO_STATUS)
            continue;
        mh_status status = {0};
        mh_report(&status, "class", events[i].status);
        record[1].status = history_add(&bench->history, status.packed.bytes, status.packed.length);
        auto_text(&status.packed);
    }
    judge_start(&bench->judge, &bench->model, &bench->test, &bench->history);
    judge_history(&bench->judge);
}

static void auto_bench(struct bench *bench)
{
    judge_release(&bench->judge);
    auto_case(&bench->test);
    auto_model(&bench->model);
    ck_assert_int_eq(states_alive, 0);
}

/* How far the best path got, counting a result and a status for each step, and where paths end. */
struct reach {
    size_t furthest;
    unsigned ends;
};

static size_t outcomes_of(const struct event *event, int value, int out[4])
{
    const int sum = (value + event->n) % VALUES;
    out[0] = event->op == ADD ? sum : value;
    out[1] = sum;
    for (int i = 0; event->op == PICK && i < 3; i++)
        out[1 + i] = (value * event->n + i) % VALUES;
    return event->op == PICK ? 4 : event->op == MAYBE_ADD ? 2 : 1;
}

static int result_of(const struct event *event, int after)
{
    return event->op == PICK || event->op == READ ? after % 3 : 0;
}

/* NOLINTNEXTLINE(misc-no-recursion): at most MOST_STEPS deep */
static void explore(const struct event *events, size_t count, size_t at, int value,
                    struct reach *reach)
{
    reach->furthest = reach->furthest > 2 * at ? reach->furthest : 2 * at;
    if (at == count) {
        reach->ends |= 1U << value;
        return;
    }
    const struct event *event = &events[at];
    int outcomes[4];
    for (size_t i = outcomes_of(event, value, outcomes); i-- > 0;) {
        if (event->op != MAYBE_ADD && result_of(event, outcomes[i]) != event->result)
            continue;
        reach->furthest += reach->furthest == 2 * at;
        if (event->status == NO_STATUS || event->status == outcomes[i] % STATUS_CLASSES)
            explore(events, count, at + 1, outcomes[i], reach);
    }
}

/* A true history, with now and then a wrong result or status. */
static size_t invent(struct random *random, struct event *events)
{
    const size_t count = 1 + random_below(random, MOST_STEPS);
    int value = 0;
    for (struct event *event = events; event < events + count; event++) {
        event->op = (enum op)random_below(random, OPS);
        event->n = (int)random_below(random, VALUES);
        int outcomes[4];
        const size_t ways = outcomes_of(event, value, outcomes);
        value = outcomes[random_below(random, ways)];
        event->result = (result_of(event, value) + random_percent(random, 8)) % 3;
        event->status = (value + random_percent(random, 15)) % STATUS_CLASSES;
        if (random_percent(random, 60))
            event->status = NO_STATUS;
    }
    return count;
}

static unsigned possible_values(const struct bench *bench)
{
    unsigned values = 0;
    for (size_t i = 0; i < bench->judge.now.count; i++) {
        const char *state = bench->judge.now.states + i * model_state_size(&bench->model);
        values |= 1U << *((const struct mh_state *)state)->value;
    }
    return values;
}

TEST(the_judge_keeps_exactly_the_states_that_some_path_reaches)
{
    AUTO(bench) struct bench bench = {0};
    int verdicts[JUDGE_TOO_MANY_STATES + 1] = {0};
    int ambiguous = 0;
    for (uint64_t seed = 0; seed < HISTORIES; seed++) {
        struct random random = random_stream(1, seed);
        struct event events[MOST_STEPS];
        const size_t count = invent(&random, events);
        struct reach reach = {0};
        explore(events, count, 0, 0, &reach);
        judge_events(&bench, events, count);

        const struct judge *judge = &bench.judge;
        const enum judgement wrong = reach.furthest % 2 ? JUDGE_STATUS : JUDGE_POSTCONDITION;
        const bool agrees =
            reach.ends ? judge->judgement == JUDGE_OK && possible_values(&bench) == reach.ends &&
                             judge->now.count == (size_t)__builtin_popcount(reach.ends)
                       : judge->judgement == wrong && judge->position == (reach.furthest + 1) / 2;
        ck_assert_msg(agrees && (size_t)states_alive == judge->now.count, "seed %lu", seed);
        verdicts[judge->judgement]++;
        ambiguous += __builtin_popcount(reach.ends) > 1;
    }
    ck_assert_int_gt(verdicts[JUDGE_STATUS], HISTORIES / 20);
    ck_assert_int_gt(verdicts[JUDGE_POSTCONDITION], HISTORIES / 20);
    ck_assert_int_gt(ambiguous, HISTORIES / 10);
}

/* Each comes after a step that creates a thing and one that leaves the value 0 or 1. */
static const struct {
    enum op op;
    int n;
    enum ref_state thing;
} fates[] = {
    {FORGET_IF, 0, REF_GONE},     {FORGET_IF, 1, REF_UNCERTAIN},     {FORGET_IF, 2, REF_LIVE},
    {TAKE_AND_PICK, 1, REF_GONE}, {TAKE_AND_PICK, 2, REF_UNCERTAIN},
};

LOOP_TEST(a_resource_is_gone_only_if_it_is_gone_in_every_possible_state, COUNT_OF(fates))
{
    AUTO(bench) struct bench bench = {0};
    const struct event events[] = {{CREATE, 0, 0, NO_STATUS},
                                   {MAYBE_ADD, 1, 0, NO_STATUS},
                                   {fates[_i].op, fates[_i].n, 0, NO_STATUS}};
    judge_events(&bench, events, COUNT_OF(events));
    ck_assert_int_eq(bench.judge.judgement, JUDGE_OK);
    ck_assert_int_eq(bench.judge.refs.items[0].state, fates[_i].thing);
}

TEST(too_many_states_leave_the_history_undecided)
{
    AUTO(bench) struct bench bench = {0};
    judge_events(&bench, &(const struct event){SPREAD, JUDGE_MAX_STATES, 0, NO_STATUS}, 1);
    ck_assert_int_eq(bench.judge.judgement, JUDGE_OK);
    judge_events(&bench, &(const struct event){SPREAD, 1 << 30, 0, NO_STATUS}, 1);
    ck_assert_int_eq(bench.judge.judgement, JUDGE_TOO_MANY_STATES);
}
