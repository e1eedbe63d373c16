/* Generated cases, for a door that has at most one key at a time. */
#include "harness/model/plan/planner.h"
#include "tests/support/test.h"

enum { CASES = 400, LONGEST = 40, STALE_PERCENT = 20, FOREIGN_PERCENT = 10 };

struct mh_state {
    bool has_key;
};

static void run(mh_run *step)
{
    ck_abort_msg("generation ran step %p", (void *)step);
}

static bool lacks_key(const struct mh_state *state, mh_step *step)
{
    (void)step;
    return !state->has_key;
}

static void cut(struct mh_state *state, mh_step *step)
{
    (void)step;
    state->has_key = true;
}

static void melted(struct mh_state *state, mh_step *step)
{
    if (mh_is_stale(step, "key") || mh_is_foreign(step, "key"))
        mh_expect_error(step, NULL);
    else
        state->has_key = false;
}

static const mh_model door =
    MH_MODEL(.name = "door", .commands = MH_LIST({"start", run, .place = MH_FIRST},
                                                 {"stop", run, .pre = lacks_key, .place = MH_LAST},
                                                 {"cut", run, cut, lacks_key, .creates = "key"},
                                                 {"melt", run, melted,
                                                  .args = {MH_TAKE("key", .stale = STALE_PERCENT,
                                                                   .foreign = FOREIGN_PERCENT)}}));

/* Checks the case against its own record of the key, and counts the kinds of reference. */
static void inspect(const struct test_case *test, int *kinds)
{
    int key = -1;
    ck_assert_str_eq(test->steps[0].name, "start");
    for (size_t i = 1; i < test->step_count; i++) {
        const struct step *step = &test->steps[i];
        const struct argument *arg = step_argument(step, "key");
        bool possible = key < 0;
        if (arg) {
            kinds[arg->kind]++;
            possible =
                arg->kind == VALUE_FOREIGN_REF ||
                (arg->number < step->first_ref && (arg->number == key) == (arg->kind == VALUE_REF));
            key = arg->kind == VALUE_REF ? -1 : key;
        } else if (step->ref_count) {
            key = step->first_ref;
        } else {
            possible &= strcmp(step->name, "stop") == 0 && i + 1 == test->step_count;
        }
        ck_assert_msg(possible, "step %zu, %s", i + 1, step->name);
    }
    ck_assert((strcmp(test->steps[test->step_count - 1].name, "stop") == 0) == (key < 0));
    ck_assert_uint_le(test->step_count, LONGEST + 2);
}

TEST(cases_obey_places_and_preconditions_and_keep_to_the_stated_shares)
{
    AUTO(model) struct model model = {0};
    ck_assert_int_eq(model_load(&door, &model, NULL), 0);
    struct planner planner = {0};
    int kinds[VALUE_FOREIGN_REF + 1] = {0};
    for (uint64_t index = 0; index < CASES; index++) {
        AUTO(case) struct test_case test = {0};
        struct random random = random_stream(1, index);
        plan_random(&planner, &model, &(const struct lengths){.max = LONGEST, .cases = CASES},
                    index, &random, &test);
        inspect(&test, kinds);
    }
    planner_release(&planner);
    const double uses = kinds[VALUE_REF] + kinds[VALUE_STALE_REF] + kinds[VALUE_FOREIGN_REF];
    ck_assert_double_eq_tol(100 * kinds[VALUE_STALE_REF] / uses, STALE_PERCENT, 4);
    ck_assert_double_eq_tol(100 * kinds[VALUE_FOREIGN_REF] / uses, FOREIGN_PERCENT, 3);
}
