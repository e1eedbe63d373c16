#include "tests/support/random_case.h"

#include "tests/support/test.h"

struct mh_state {
    int unused;
};

static void run_nothing(mh_run *run)
{
    (void)run;
}

/* clang-format off */
static const mh_model hooks = MH_MODEL(
    .name = "random", .recover = run_nothing,
    .commands = MH_LIST(
        {"put", run_nothing, .args = {MH_INT("amount", INT64_MIN, INT64_MAX), MH_BOOL("flag")}},
        {"name", run_nothing, .args = {MH_CHOICE("colour", "red", "gr\xc3\xbcn", "blue"),
                                       MH_STRING("text", 0, 12, .alphabet = "ab\"\\\n\x1b")}},
        {"blob", run_nothing, .args = {MH_BYTES("data", 0, 40),
                                       MH_INT_LIST("items", 0, 10, -100, 100)}},
        {"open", run_nothing, .creates = "a"},
        {"dial", run_nothing, .creates = "a1"},
        {"close", run_nothing, .args = {MH_TAKE("a", .stale = 20, .foreign = 20)}}));
/* clang-format on */

const struct model *random_case_model(void)
{
    static struct model model;
    struct error err;
    if (!model.commands)
        ck_assert_msg(model_load(&hooks, &model, &err) == 0, "%s", err.message);
    return &model;
}

struct planner *random_case_planner(void)
{
    static struct planner planner;
    return &planner;
}

void random_case(uint64_t seed, int steps, struct test_case *out)
{
    static const char *const specs[] = {"write:error=EIO:when=5+", "read:short=9:when=2",
                                        "fsync:error=EIO:path=caf\xe9"};
    struct random random = random_stream(seed, 0);
    const struct lengths lengths = {.min = steps, .max = steps, .cases = 1};
    plan_random(random_case_planner(), random_case_model(), &lengths, 0, &random, out);
    for (size_t i = 0; i <= out->step_count; i++)
        while (random_percent(&random, 15))
            fault_list_parse(i < out->step_count ? &out->steps[i].faults : &out->faults,
                             &out->arena, specs[random_below(&random, COUNT_OF(specs))], NULL);
}
