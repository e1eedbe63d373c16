/* Case files, with their options, and their steps as a model takes them. Nothing is run. */
#include "harness/campaign/replay.h"
#include "harness/campaign/session.h"
#include "harness/case/case_file.h"
#include "harness/case/case_json.h"
#include "harness/case/portable.h"
#include "harness/cli/options.h"
#include "harness/model/plan/planner.h"
#include "tests/fuzz/fuzzer.h"

#include <string.h>

struct mh_state {
    int handles;
};

static void never_run(mh_run *run)
{
    REQUIRE(!run, "reading a case ran a step");
}

static void opened(struct mh_state *state, mh_step *step)
{
    (void)step;
    state->handles++;
}

static bool has_room(const struct mh_state *state, mh_step *step)
{
    (void)step;
    return state->handles < 3;
}

/* Each kind of argument and of command. */
static const mh_model store =
    MH_MODEL(.name = "store", .recover = never_run,
             .commands = MH_LIST(
                 {"start", never_run, .place = MH_FIRST}, {"stop", never_run, .place = MH_LAST},
                 {"open", never_run, opened, has_room, .args = {MH_BOOL("shared")},
                  .creates = "handle"},
                 {"close", never_run, .args = {MH_TAKE("handle", .stale = 10, .foreign = 10)}},
                 {"put", never_run,
                  .args = {MH_REF("handle"), MH_STRING("key", 0, 8), MH_BYTES("data", 0, 8)}},
                 {"tune", never_run,
                  .args = {MH_INT("size", -5, 5000), MH_CHOICE("mode", "fast", "safe"),
                           MH_INT_LIST("steps", 0, 4, 0, 9)}}));

/* A case that is saved again, as after shrinking, has to load and to mean the same. */
static void check_round_trip(const struct test_case *test, const json_t *root)
{
    AUTO(json) json_t *saved = json_deep_copy(root);
    case_to_json(test, saved);
    AUTO(free) char *printed = json_render(saved);
    AUTO(case_file) struct case_file file = {0};
    struct error err;
    REQUIRE(case_file_read(as_file(printed, strlen(printed)), &file, &err) == 0, "%s in %s",
            err.message, printed);
    const struct test_case again = file.test;
    json_t *loaded = file.document;
    case_to_json(&again, loaded);
    REQUIRE(json_equal(saved, loaded) && again.step_count == test->step_count &&
                again.ref_count == test->ref_count &&
                case_fault_count(&again) == case_fault_count(test),
            "%s", printed);
}

static int give_to_model(const struct test_case *given, const json_t *root, struct error *err)
{
    AUTO(model) struct model model = {0};
    REQUIRE(model_load(&store, &model, err) == 0, "%s", err->message);
    struct planner planner = {0};
    AUTO(case) struct test_case accepted = {0};
    const int r = plan_given(&planner, &model, PLAN_STRICT, given, &accepted, err);
    if (r == 0)
        check_round_trip(&accepted, root);
    planner_release(&planner);
    return r;
}

static int recall_options(const struct case_file *file, struct error *err)
{
    AUTO(config) struct config config = {0};
    REQUIRE(options_parse(&config, COMMAND_REPLAY, (char *const[]){NULL}, err) == 0, "%s",
            err->message);
    REQUIRE(replay_attempts(&config, file) >= 1, "a replay would run nothing");
    return options_recall(&config, case_file_options(file), err);
}

static int parse(const struct text *input, struct error *err)
{
    AUTO(case_file) struct case_file file = {0};
    int r = case_file_read(as_file(input->bytes, input->length), &file, err);
    if (r < 0)
        return r;
    check_round_trip(&file.test, file.document);
    if (file.model.name)
        r = give_to_model(&file.test, file.document, err);
    return r ?: case_file_settle_here(&file, err) ?: recall_options(&file, err);
}

const struct fuzzer case_fuzzer = {"case", parse, NULL};
