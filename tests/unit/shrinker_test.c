#include "harness/case/case_cuts.h"
#include "harness/case/case_json.h"
#include "harness/shrink/shrink.h"
#include "tests/support/random_case.h"
#include "tests/support/test.h"

#include <errno.h>
#include <string.h>

typedef bool bug_function(const struct test_case *test);

struct shrink_subject {
    struct shrink_oracle oracle;
    bug_function *bug;
    int runs, edits;
    int most_runs, most_edits; /* 0 for no limit */
    uint64_t last_failure;
};

static void repair(struct shrink_oracle *oracle, const struct test_case *edited, bool rebind,
                   struct test_case *out)
{
    (void)oracle;
    plan_given(random_case_planner(), random_case_model(), rebind ? PLAN_REBIND : PLAN_REPAIR,
               edited, out, NULL);
}

static int fails(struct shrink_oracle *oracle, struct test_case *candidate, enum likeness likeness)
{
    struct shrink_subject *subject = CONTAINER_OF(oracle, struct shrink_subject, oracle);
    (void)likeness;
    if (++subject->runs == subject->most_runs)
        return -ETIME;
    AUTO(case) struct test_case accepted = {0};
    struct error err;
    if (plan_given(random_case_planner(), random_case_model(), PLAN_STRICT, candidate, &accepted,
                   &err) < 0)
        ck_abort_msg("an invalid case was run: %s", err.message);
    if (!subject->bug(candidate))
        return 0;
    subject->last_failure = case_hash(candidate);
    return 1;
}

static int may_go_on(struct shrink_oracle *oracle)
{
    struct shrink_subject *subject = CONTAINER_OF(oracle, struct shrink_subject, oracle);
    return ++subject->edits == subject->most_edits ? -ETIME : 0;
}

static int shrink_for(struct shrink_subject *subject, struct test_case *test)
{
    subject->last_failure = case_hash(test);
    subject->oracle =
        (struct shrink_oracle){fails, repair, may_go_on, random_case_model()->commands};
    return shrink(&subject->oracle, test);
}

static bool any_argument(const struct test_case *test, const char *name,
                         bool (*holds)(const struct argument *))
{
    for (size_t i = 0; i < test->step_count; i++)
        if (step_argument(&test->steps[i], name) && holds(step_argument(&test->steps[i], name)))
            return true;
    return false;
}

#define BUG(bug, name, condition)                                                                  \
    static bool bug##_in(const struct argument *arg)                                               \
    {                                                                                              \
        return condition;                                                                          \
    }                                                                                              \
    static bool bug(const struct test_case *test)                                                  \
    {                                                                                              \
        return any_argument(test, name, bug##_in);                                                 \
    }

static int64_t sum_of(const struct argument *arg)
{
    int64_t sum = 0;
    for (size_t i = 0; i < arg->length; i++)
        sum += arg->items[i];
    return sum;
}

BUG(large_amount, "amount", arg->number > 50)
BUG(negative_amount, "amount", arg->number < -1000)
BUG(not_red, "colour", arg->number != 0)
BUG(has_quote, "text", memchr(arg->bytes, '"', arg->length))
BUG(long_data, "data", arg->length >= 7)
BUG(large_sum, "items", sum_of(arg) >= 90)
BUG(stale_close, "a", arg->kind == VALUE_STALE_REF)

static bool faulted_step(const struct test_case *test)
{
    for (size_t i = 0; i < test->step_count; i++)
        for (size_t j = 0; j < test->steps[i].faults.count; j++)
            if (starts_with(test->steps[i].faults.items[j].text, "write"))
                return true;
    return false;
}

static const struct {
    bug_function *bug;
    const char *simplest;
} bugs[] = {
    {large_amount, "[{'command':'put','args':{'amount':51,'flag':false}}]"},
    {negative_amount, "[{'command':'put','args':{'amount':-1001,'flag':false}}]"},
    {not_red, "[{'command':'name','args':{'colour':'gr\xc3\xbcn','text':''}}]"},
    {has_quote, "[{'command':'name','args':{'colour':'red','text':'\\''}}]"},
    {long_data, "[{'command':'blob','args':{'data':{'hex':'00000000000000'},'items':[]}}]"},
    {large_sum, "[{'command':'blob','args':{'data':{'hex':''},'items':[90]}}]"},
    {stale_close, "[{'command':'open','args':{},'creates':['a1']},"
                  "{'command':'close','args':{'a':{'ref':'a1'}}},"
                  "{'command':'close','args':{'a':{'stale':'a1'}}}]"},
    {faulted_step, "[{'command':'put','args':{'amount':0,'flag':false},"
                   "'faults':[{'spec':'write:error=EIO:when=1'}]}]"},
};

/* Moves `seed` on to one whose case has the bug. */
static void failing_case(bug_function *bug, uint64_t *seed, struct test_case *out)
{
    do {
        case_clear(out);
        random_case(++*seed, 40, out);
    } while (!bug(out));
}

LOOP_TEST(every_failing_case_ends_as_the_simplest, COUNT_OF(bugs))
{
    uint64_t seed = 0;
    for (int i = 0; i < 50; i++) {
        AUTO(case) struct test_case test = {0};
        failing_case(bugs[_i].bug, &seed, &test);
        struct shrink_subject subject = {.bug = bugs[_i].bug};
        ck_assert_int_eq(shrink_for(&subject, &test), 0);
        ck_assert_uint_eq(test.faults.count, 0);
        AUTO(json) json_t *steps = case_steps_to_json(&test);
        AUTO(free) char *text = json_dumps(steps, JSON_COMPACT);
        for (char *quote = text; (quote = strchr(quote, '"'));)
            *quote = '\'';
        ck_assert_str_eq(text, bugs[_i].simplest);
    }
}

static bool loses_the_fifth(const struct test_case *test)
{
    bool loses = false;
    for (size_t i = 0; i < test->step_count; i++) {
        for (size_t j = 0; j < test->steps[i].faults.count; j++) {
            AUTO(fault_spec) struct fault_spec spec = {0};
            AUTO(losses) loss_list losses = {0};
            ck_assert_int_eq(fault_spec_parse(test->steps[i].faults.items[j].text, &spec, NULL), 0);
            if (spec.cut == CUT_POWER)
                losses_parse(spec.lose ?: "all", &losses);
            for (size_t k = 0; k < losses.count; k++)
                loses |= losses.items[k].first <= 5 && losses.items[k].last >= 5;
        }
    }
    return loses;
}

TEST(any_cuts_end_as_the_one_loss_that_matters)
{
    static const char *const cuts[] = {"kill",
                                       "kill:when=30",
                                       "power",
                                       "power:when=7:lose=1-40",
                                       "power:disk=posix:lose=2,5/zeros,9/after512",
                                       "power:when=2:disk=posix:lose=3"};
    for (uint64_t seed = 0; seed < 40; seed++) {
        struct random random = random_stream(seed, 0);
        AUTO(case) struct test_case given = {0};
        AUTO(case) struct test_case test = {0};
        random_case(seed, 20, &given);
        while (given.step_count > 0 && !loses_the_fifth(&test)) {
            const char *cut = cuts[random_below(&random, COUNT_OF(cuts))];
            fault_list_parse(&given.steps[random_below(&random, given.step_count)].faults,
                             &given.arena, cut, NULL);
            case_clear(&test);
            repair(NULL, &given, true, &test);
        }
        ck_assert_int_eq(shrink_for(&(struct shrink_subject){.bug = loses_the_fifth}, &test), 0);
        ck_assert_uint_eq(test.step_count, 1);
        ck_assert_uint_eq(case_fault_count(&test), 1);
        const char *spec = test.steps[0].faults.items[0].text;
        ck_assert_msg(strcmp(spec, "power:lose=5") == 0 ||
                          strcmp(spec, "power:disk=ordered:lose=5") == 0,
                      "seed %d ends as %s", (int)seed, spec);
    }
}

/* Adds `open`, or `close` of that reference. */
static void add_step(struct test_case *test, const char *command, int ref)
{
    struct step *step = case_add_step(test);
    *step = (struct step){.name = command, .first_ref = test->ref_count};
    if (strcmp(command, "open") == 0) {
        step->ref_count = 1;
        test->ref_count++;
        return;
    }
    step->args = ARENA_ARRAY(&test->arena, struct argument, 1);
    step->args[step->arg_count++] =
        (struct argument){.name = "a", .kind = VALUE_REF, .number = ref};
}

static void shrink_given(bug_function *bug, const struct test_case *given, struct test_case *out)
{
    ck_assert_int_eq(
        plan_given(random_case_planner(), random_case_model(), PLAN_STRICT, given, out, NULL), 0);
    ck_assert(bug(out));
    ck_assert_int_eq(shrink_for(&(struct shrink_subject){.bug = bug}, out), 0);
}

static bool ends_with_open(const struct test_case *test)
{
    return test->step_count > 0 && strcmp(test->steps[test->step_count - 1].name, "open") == 0;
}

TEST(create_drop_create_ends_as_one_create)
{
    AUTO(case) struct test_case given = {0};
    AUTO(case) struct test_case test = {0};
    add_step(&given, "open", 0);
    add_step(&given, "close", 0);
    add_step(&given, "open", 0);
    shrink_given(ends_with_open, &given, &test);
    ck_assert_uint_eq(test.step_count, 1);
}

BUG(live_close, "a", arg->kind == VALUE_REF)

LOOP_TEST(one_handle_out_of_ten_ends_with_one_create, 10)
{
    AUTO(case) struct test_case given = {0};
    AUTO(case) struct test_case test = {0};
    for (int i = 0; i < 10; i++)
        add_step(&given, "open", 0);
    add_step(&given, "close", _i);
    shrink_given(live_close, &given, &test);
    ck_assert_uint_eq(test.step_count, 2);
    ck_assert_int_eq(test.ref_count, 1);
}

/* No structure at all: any edit may pass or fail. */
static bool arbitrary(const struct test_case *test)
{
    return test->step_count > 3 && case_hash(test) % 5 == 0;
}

TEST(stopping_at_any_moment_keeps_the_last_failure)
{
    uint64_t seed = 0;
    int stopped = 0;
    for (int limit = 1; limit < 300; limit++) {
        AUTO(case) struct test_case test = {0};
        AUTO(case) struct test_case original = {0};
        failing_case(arbitrary, &seed, &test);
        case_copy(&original, &test);
        struct shrink_subject subject = {.bug = arbitrary};
        *(limit % 2 ? &subject.most_runs : &subject.most_edits) = limit;
        const int r = shrink_for(&subject, &test);
        stopped += r == -ETIME;
        ck_assert_int_le(limit % 2 ? subject.runs : subject.edits, limit);
        ck_assert_uint_eq(case_hash(&test), subject.last_failure);
        ck_assert_int_le(case_compare(&test, &original), 0);
    }
    ck_assert_int_gt(stopped, 20);
}

static bool needs_300_steps(const struct test_case *test)
{
    return test->step_count >= 300;
}

TEST(long_case_takes_edits_in_proportion_to_its_length)
{
    AUTO(case) struct test_case test = {0};
    random_case(1, 400, &test);
    struct shrink_subject subject = {.bug = needs_300_steps};
    ck_assert_int_eq(shrink_for(&subject, &test), 0);
    ck_assert_uint_eq(test.step_count, 300);
    ck_assert_uint_eq(case_fault_count(&test), 0);
    ck_assert_int_lt(subject.edits, 100 * 300);
}

TEST(simpler_is_a_total_order)
{
    enum { CASES = 60 };
    struct test_case cases[CASES] = {0};
    for (size_t i = 0; i < CASES; i++)
        random_case(i, 1, &cases[i]);
    for (const struct test_case *a = cases; a < cases + CASES; a++) {
        for (const struct test_case *b = cases; b < cases + CASES; b++) {
            ck_assert((case_compare(a, b) < 0) == (case_compare(b, a) > 0));
            ck_assert((case_compare(a, b) == 0) == (case_hash(a) == case_hash(b)));
            for (const struct test_case *c = cases; c < cases + CASES; c++)
                if (case_compare(a, b) < 0 && case_compare(b, c) < 0 && case_compare(a, c) >= 0)
                    ck_abort_msg("it is not transitive");
        }
    }
    for (size_t i = 0; i < CASES; i++)
        auto_case(&cases[i]);
}
