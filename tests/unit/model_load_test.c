/* A malformed declaration is refused before anything runs, with the place named. */
#include "inject/base/memory.h"
#include "tests/support/test.h"

#include <mishap/mishap.h>
#include <stdio.h>

struct mh_state {
    int unused;
};

static void run(mh_run *step)
{
    mh_return_int(step, 0);
}

static void status(mh_status *out)
{
    mh_report(out, "field", 0);
}

static void release(struct mh_state *state)
{
    state->unused = 0;
}

/* clang-format off */
#define WITH(...) MH_MODEL(.name = "m", .commands = MH_LIST({"c", run}), __VA_ARGS__)
#define COMMANDS(...) MH_MODEL(.name = "m", .commands = MH_LIST(__VA_ARGS__))
#define ARGS(...) COMMANDS({"c", run, .args = {__VA_ARGS__}})

static const struct {
    mh_model model;
    const char *message;
} malformed[] = {
    {{.name = "m"}, "must be declared with MH_MAIN or MH_MODEL"},
    {{.model_size = sizeof(mh_model) + 8, .command_size = 8}, "a newer libmishap"},
    {MH_MODEL(.commands = MH_LIST({"c", run})), "needs a printable .name"},
    {MH_MODEL(.name = "m"), "model \"m\": it has no commands"},
    {WITH(.status = status), "both .status and .expected_status"},
    {WITH(.free_state = release), "all of .copy_state, .free_state and .equal_states"},
    {WITH(.cases = -1), ".cases and .max_steps cannot be negative"},
    {WITH(.faults = "disk"), "model \"m\": .faults: 'disk' is no class"},
    {WITH(.fault_specs = MH_WORDS("write:eror=EIO")), "model \"m\": .fault_specs"},
    {WITH(.params = MH_PARAMS({"p"})), "parameter \"p\" needs a name and a default"},
    {WITH(.params = MH_PARAMS({"p", "1"}, {"p", "2"})), "parameter \"p\" is declared twice"},
    {WITH(.params = MH_PARAMS({"a=b", "1"})), "parameter \"a=b\" cannot have = in its name"},
    {COMMANDS({"c"}), "command \"c\": it has no .run"},
    {COMMANDS({"c", run}, {.run = run}), "command 2 has no name"},
    {COMMANDS({"c", run}, {"c", run}), "command \"c\": it needs a printable name that no other"},
    {COMMANDS({"c\n", run}), "printable name"},
    {COMMANDS({"c", run, .weight = -1}), "command \"c\": its .weight"},
    {COMMANDS({"c", run, .creates_count = 2}), "command \"c\": .creates must name"},
    {COMMANDS({"c", run, .creates = "x", .creates_count = 65}), "command \"c\": .creates_count"},
    {COMMANDS({"c", run, .place = 9}), "command \"c\": its .place"},
    {COMMANDS({"a", run, .place = MH_FIRST}, {"b", run, .place = MH_FIRST}),
     "command \"b\": \"a\" has the same .place"},
    {ARGS(MH_INT("n", 2, 1)), "command \"c\": argument \"n\": its range, 2 to 1, is empty"},
    {ARGS(MH_BOOL("b"), MH_BOOL("b")), "argument \"b\": it is declared twice"},
    {ARGS({"n"}), "argument \"n\": it has no kind"},
    {ARGS([1] = MH_BOOL("b")), "command \"c\": argument 1 has no name"},
    {ARGS(MH_CHOICE("w", NULL)), "argument \"w\": it has no choices"},
    {ARGS(MH_CHOICE("w", "x", "x")), "argument \"w\": it has the choice \"x\" twice"},
    {ARGS(MH_STRING("s", 0, 1 << 21)), "argument \"s\": its lengths"},
    {ARGS(MH_STRING("s", 0, 1, .alphabet = "")), "argument \"s\": its alphabet is empty"},
    {ARGS(MH_INT_LIST("l", 0, 1, 5, 4)), "argument \"l\": the range of its items is empty"},
    {ARGS(MH_REF("file")), "argument \"file\": no command has .creates = \"file\""},
    {ARGS(MH_REF("file", .stale = 60, .foreign = 60)), "argument \"file\": .stale and .foreign"},
};
/* clang-format on */

LOOP_TEST(a_malformed_model_gives_2_and_a_message_that_names_the_place, COUNT_OF(malformed))
{
    AUTO(free) char *report = NULL;
    ck_assert_int_eq(mh_check(&malformed[_i].model, NULL, &report), 2);
    ck_assert_contains(report, malformed[_i].message);
}

TEST(assertions_are_the_callers_again_after_mh_main)
{
    ck_assert_ptr_nonnull(freopen("/dev/null", "w", stderr));
    ck_assert_int_eq(mh_main(NULL, 0, (char *[]){NULL}), 2);
    ck_assert(!mh_is_checking());
}
