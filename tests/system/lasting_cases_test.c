/* Cases after a rebuild, in another checkout, as a suite, and shrunk once more. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#define OPEN_FAILS "--jobs 1 --fault openat:error=EIO:path=in"
#define SHELF "shelf --jobs 1 --set bug=stale"

static void build_as(const char *variant)
{
    ck_assert_status(sh("rm -f one/build/app && cp \"$(command -v %s)\" one/build/app", variant),
                     0);
}

/* Leaves one/tests/open.case.json, from a command that was typed with absolute paths. */
static void sweep_a_checkout(void)
{
    ck_assert_status(sh("mkdir -p one/.git one/build one/data one/tests && echo a > one/data/in"),
                     0);
    build_as("lasting");
    ck_assert_status(sh("top=$PWD/one; cd one/data && mishap sweep " OPEN_FAILS
                        " --env HOME=$top -- $top/build/app show $top/data/in"),
                     1);
    ck_assert_status(sh("cp one/data/mishap-out/*.case.json one/tests/open.case.json"), 0);
}

static struct ran replay_saved(const char *options)
{
    return sh("mishap replay %s one/data/mishap-out", options);
}

TEST(program_case_replays_from_another_checkout)
{
    sweep_a_checkout();
    ck_assert_status(sh("grep -F \"$PWD\" one/tests/open.case.json"), 1);
    ck_assert_status(sh("mv one 'two too' && mishap replay two*/data/mishap-out"), 1);
    ck_assert_status(sh("cd two*/data && mishap replay ../tests"), 1);
    ck_assert_status(sh("cd two* && mishap replay tests"), 1);
}

TEST(model_case_replays_from_another_checkout)
{
    ck_assert_status(
        sh("mkdir -p one/.git one/build one/run && cp \"$(command -v shelf)\" one/build"), 0);
    ck_assert_status(sh("top=$PWD/one; cd one/run && $top/build/" SHELF " --env DATA=$top/run"), 1);
    ck_assert_status(sh("grep -F \"$PWD\" one/run/mishap-out/*.case.json"), 1);
    ck_assert_status(sh("mv one two && mishap replay two"), 1);
}

LOOP_TEST(case_outlives_a_rebuild, 3)
{
    static const char *const variants[] = {"lasting_edited", "lasting_inlined", "lasting_moved"};
    sweep_a_checkout();
    build_as(variants[_i]);
    const struct ran ran = replay_saved("");
    ck_assert_status(ran, 1);
    if (_i == 0)
        ck_assert_lacks(ran.out, "site of a fault has changed");
    else
        ck_assert_contains(ran.out, "site of a fault has changed");
}

TEST(fixed_case_passes_only_if_its_fault_fires)
{
    sweep_a_checkout();
    build_as("lasting_fixed");
    const struct ran fixed = replay_saved("");
    ck_assert_status(fixed, 0);
    ck_assert_contains(fixed.out, "with 1 fault fired");
    build_as("lasting_moved_and_fixed");
    const struct ran moved = replay_saved("");
    ck_assert_status(moved, 2);
    ck_assert_contains(moved.err, "no call has that site now");
    ck_assert_contains(moved.out, "0 passed, 0 failed, 1 stale");
}

TEST(changed_or_missing_input_is_pointed_out_when_the_plain_run_fails)
{
    sweep_a_checkout();
    write_file("one/data/in", "b");
    const struct ran changed = replay_saved("");
    ck_assert_status(changed, 2);
    ck_assert_contains(changed.out, "the input in has changed");
    sh("rm one/data/in");
    const struct ran missing = replay_saved("");
    ck_assert_status(missing, 2);
    ck_assert_contains(missing.out, "the input in is missing");
}

static void write_program_case(const char *path, const char *program, const char *file)
{
    AUTO(free)
    char *content = xformat("{\"format\": 1, \"command\": [\"%s\", \"show\", \"in\"], "
                            "\"faults\": [\"openat:error=EIO:path=%s\"]}",
                            program, file);
    write_file(path, content);
}

TEST(folder_is_a_suite_in_order_of_name)
{
    sh("mkdir -p suite/b && echo a > in && echo '{\"format\": 1, \"findings\": []}' > "
       "suite/r.json");
    const struct ran empty = sh("mishap replay suite");
    ck_assert_status(empty, 2);
    ck_assert_contains(empty.err, "holds no case");
    write_program_case("suite/c.json", "lasting_fixed", "in");
    ck_assert_status(sh("mishap replay suite"), 0);
    write_program_case("suite/b/x.case.json", "lasting", "in");
    ck_assert_status(sh("mishap replay suite"), 1);
    write_program_case("suite/a.case.json", "lasting", "other");
    write_file("suite/d.case.json", "{");
    const struct ran mixed = sh("mishap replay --json - suite");
    ck_assert_status(mixed, 2);
    ck_assert_contains(mixed.err, "4 cases: 1 passed, 1 failed, 1 stale, 1 could not be run");
    const json_t *result = ran_json(mixed);
    ck_assert_str_eq(string_at(result, "replayed.0.outcome"), "stale");
    ck_assert_str_eq(string_at(result, "replayed.1.case"), "suite/b/x.case.json");
    ck_assert_str_eq(string_at(result, "replayed.2.outcome"), "pass");
    ck_assert_str_eq(string_at(result, "replayed.3.outcome"), "error");
}

TEST(model_replays_only_its_own_cases_of_a_folder)
{
    sh("mkdir mishap-out");
    write_program_case("mishap-out/other.case.json", "lasting", "in");
    ck_assert_status(sh("shelf replay mishap-out"), 2);
    ck_assert_status(sh(SHELF), 1);
    const struct ran fixed = sh("shelf replay --set bug=none mishap-out");
    ck_assert_status(fixed, 0);
    ck_assert_contains(fixed.out, "1 case: 1 passed, 0 failed (1 of other");
}

TEST(model_tries_its_saved_failures_first)
{
    const json_t *first = ran_json(sh(SHELF " --seed 1 --json -"));
    write_file("mishap-out/0.case.json", "{");
    const struct ran again = sh(SHELF " --json -");
    ck_assert_status(again, 1);
    ck_assert_contains(again.err, "trying the saved failure");
    ck_assert_contains(again.err, "passed over: mishap-out/0.case.json");
    ck_assert_int_eq(json_integer_value(at(ran_json(again), "runs")), 1);
    ck_assert_str_eq(string_at(ran_json(again), "findings.0.case"),
                     string_at(first, "findings.0.case"));

    /* A search this short cannot find it. */
    ck_assert_status(sh(SHELF " --seed 1 --cases 1 --steps 1"), 1);
    ck_assert_lacks(sh(SHELF " --seed 1 --cases 1 --steps 1 --no-saved").out, "FAIL");
    const struct ran other = sh("shelf --jobs 1 --cases 50");
    ck_assert_lacks(other.err, "trying the saved");
    ck_assert(json_equal(at(ran_json(sh(SHELF " --seed 1 --json -")), "findings"),
                         at(first, "findings")));
}

TEST(shrinking_a_model_case_leaves_the_old_file)
{
    const json_t *found = ran_json(sh(SHELF " --seed 1 --json -"));
    const char *path = string_at(found, "findings.0.case");
    json_t *root = json_load_file(path, 0, NULL);
    json_t *steps = json_object_get(root, "steps");
    const size_t shortest = json_array_size(steps);
    json_t *extra = json_deep_copy(json_array_get(steps, 0));
    json_object_set_new(extra, "creates", json_pack("[s]", "extra"));
    json_array_insert_new(steps, 0, extra);
    json_dump_file(root, path, 0);
    json_decref(root);
    sh("cp %s before", path);

    const struct ran ran = sh("mishap replay --shrink --json - %s", path);
    ck_assert_status(ran, 1);
    ck_assert_uint_eq(json_array_size(at(ran_json(ran), "findings.0.steps")), shortest);
    ck_assert_status(sh("cmp %s before", path), 0);
    ck_assert_status(sh("mishap replay %s", string_at(ran_json(ran), "findings.0.case")), 1);
    ck_assert_str_ne(string_at(ran_json(ran), "findings.0.case"), path);
}

static size_t faults_in(const char *path)
{
    json_t *root = json_load_file(path, 0, NULL);
    const size_t count = json_array_size(json_object_get(root, "faults"));
    json_decref(root);
    return count;
}

LOOP_TEST(faults_of_chance_are_saved_exactly_and_shrink_to_two, 3)
{
    static const char *const runs[] = {
        "write:error=EINTR:chance=0.35 -- lasting write",
        "write:error=EINTR:chance=0.35 -- lasting print | cat",
        "fn/malloc:error=ENOMEM:chance=0.5 -- lasting allocate",
    };
    ck_assert_contains(sh("mishap run --seed 1 --json result --fault %s", runs[_i]).err,
                       "saved the");
    const json_t *result = ran_json(sh("cat result"));
    const char *path = string_at(result, "case");
    const size_t fired = (size_t)json_integer_value(at(result, "faults_fired"));
    ck_assert_uint_gt(fired, 150);
    ck_assert_uint_eq(faults_in(path), fired);
    ck_assert_status(sh("grep chance %s", path), 1);
    ck_assert_status(sh("test -s %s", string_at(result, "findings.0.core")), 0);

    const json_t *replayed = ran_json(sh("mishap replay --json - %s", path));
    ck_assert_uint_eq(json_array_size(at(replayed, "findings.0.faults")), fired);
    const json_t *shrunk = ran_json(sh("mishap replay --shrink --json - %s", path));
    ck_assert_str_eq(string_at(shrunk, "findings.0.id"), string_at(result, "findings.0.id"));
    ck_assert_uint_eq(faults_in(string_at(shrunk, "findings.0.case")), 2);
    ck_assert_int_lt(json_integer_value(at(shrunk, "runs")), 400);
    ck_assert_uint_eq(faults_in(path), fired);
}

TEST(run_that_copes_leaves_a_case_that_passes)
{
    ck_assert_status(sh("mishap run --fault write:error=EINTR:when=1 -- lasting write"), 0);
    ck_assert_status(sh("test -e mishap-out"), 1);
    ck_assert_status(
        sh("mishap run --seed 1 --fault write:error=EINTR:chance=0.5:when=1..50 -- lasting write"),
        0);
    const struct ran ran = sh("mishap replay --shrink mishap-out");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "nothing to shrink");
}
