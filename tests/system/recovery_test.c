/* Kills and power cuts in a model, on the store of fixtures/models/durable.c. */
#include "inject/base/definitions.h"
#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#define SAMPLE SOURCE_DIR "/tests/fixtures/formats/format-1-cut.case.json"
#define CHECK "durable --seed 1 --timeout 20s --no-saved --json - "
#define PUT(faults) "{'command': 'put', 'args': {'key': 0, 'value': 1}, 'faults': [" faults "]}"

static json_int_t number_at(const json_t *root, const char *path)
{
    ck_assert_msg(json_is_integer(at(root, path)), "no number at %s", path);
    return json_integer_value(at(root, path));
}

static json_t *finding_of(struct ran ran)
{
    ck_assert_status(ran, 1);
    return at(ran_json(ran), "findings.0");
}

static bool has_frame(const json_t *stack, const char *function)
{
    for (size_t i = 0; i < json_array_size(stack); i++)
        if (strcmp(string_at(json_array_get(stack, i), "function"), function) == 0)
            return true;
    return false;
}

/* Takes ' for ". */
static struct ran replay(const char *steps, const char *options)
{
    AUTO(free)
    char *json = xformat("{'format': 1, 'model': {'name': 'durable'}, 'steps': [%s]}", steps);
    for (char *quote = json; (quote = strchr(quote, '\''));)
        *quote = '"';
    write_file("case.json", json);
    return sh("durable replay case.json --timeout 20s %s", options);
}

static const struct {
    const char *bug, *options;
    size_t steps, faults;
    const char *story;
    size_t disks;
} planted[] = {
    {"no-sync", "--faults power", 1, 1, "nothing syncs store.log", 2},
    {"no-directory-sync", "--faults power", 2, 1, "nothing syncs the directory of store.log", 2},
    {"rename-unsynced", "--faults power --disk posix", 2, 1, "reached the disk before the data", 1},
    {"rewrite-in-place", "--faults kill", 2, 1, "the kill comes after the truncation", 2},
    {"unsafe-recovery", "--faults kill", 1, 2, "the kill comes after the truncation", 2},
    {"unsafe-recovery", "--faults power", 1, 2, "the kill comes after the truncation", 2},
    {"retried-sync", "--faults io,power", 1, 2, "a sync of store.log failed", 2},
    {"no-sync", "--faults power --set place=server", 1, 1, "nothing syncs store.log", 2},
};

LOOP_TEST(planted_bug_is_found_shrunk_explained_and_replayed, COUNT_OF(planted))
{
    const json_t *finding =
        finding_of(sh(CHECK "--set bug=%s %s", planted[_i].bug, planted[_i].options));
    ck_assert_str_eq(string_at(finding, "kind"), "status");
    ck_assert_uint_le(json_array_size(at(finding, "steps")), planted[_i].steps);
    ck_assert_uint_le(json_array_size(at(finding, "faults")), planted[_i].faults);
    ck_assert_contains(string_at(finding, "cut.story"), planted[_i].story);
    ck_assert_uint_eq(json_array_size(at(finding, "cut.disks")), planted[_i].disks);
    ck_assert_int_le(number_at(finding, "cut.lost_count"), 1);
    const json_t *again = finding_of(sh("mishap replay --json - %s", string_at(finding, "case")));
    ck_assert_str_eq(string_at(again, "id"), string_at(finding, "id"));
}

LOOP_TEST(correct_store_passes_on_both_disks, 2)
{
    const struct ran ran = sh(CHECK "--cases 25 --steps 10 --faults io,kill,power --disk %s",
                              _i ? "posix" : "ordered");
    ck_assert_status(ran, 0);
    const json_t *result = ran_json(ran);
    ck_assert_int_gt(number_at(result, "cuts.kills"), 0);
    ck_assert_int_gt(number_at(result, "cuts.power_cuts"), 0);
    ck_assert_int_gt(number_at(result, "cuts.inside_steps"), 0);
    ck_assert_int_gt(number_at(result, "cuts.in_recovery"), 0);
    ck_assert_int_gt(number_at(result, "counts.labels.recovered from a kill"), 0);
    ck_assert_contains(ran.err, " power cuts (");
}

LOOP_TEST(server_is_cut_and_restarted_at_either_level_for_any_user, 4)
{
    if (_i % 2 == 0 && sh("mishap run --sandbox namespaces -- true").status != 0)
        test_skip("namespaces are forbidden here");
    user_copy_program(BUILD_DIR "/fixtures/durable");
    user_copy_program(BUILD_DIR "/libmishap.so.0");
    if (_i / 2)
        user_become_ordinary();
    const struct ran ran = sh("LD_LIBRARY_PATH=$PWD ./" CHECK "--set place=server --cases 3 "
                              "--steps 6 --faults kill,power --sandbox %s",
                              _i % 2 ? "basic" : "namespaces");
    ck_assert_status(ran, 0);
    ck_assert_int_gt(number_at(ran_json(ran), "cuts.power_cuts"), 0);
}

TEST(cuts_work_with_branches_and_with_the_leak_check)
{
    ck_assert_status(sh(CHECK "--cases 8 --steps 8 --faults kill,power --parallel 2"), 0);
    ck_assert_status(sh(CHECK "--cases 8 --steps 8 --faults kill,power --leaks"), 0);
}

TEST(a_seed_gives_the_same_finding_at_any_jobs)
{
    const char *check = CHECK "--set bug=unsafe-recovery --faults power";
    const json_t *one = finding_of(sh("%s --jobs 1", check));
    const json_t *three = finding_of(sh("%s --jobs 3", check));
    ck_assert(json_equal(at(one, "steps"), at(three, "steps")));
    ck_assert(json_equal(at(one, "faults"), at(three, "faults")));
    ck_assert_int_eq(number_at(one, "shrunk_from"), number_at(three, "shrunk_from"));
}

TEST(other_seeds_give_the_same_bug_the_same_id)
{
    const char *check = CHECK "--set bug=rewrite-in-place --faults kill";
    const json_t *first = finding_of(sh("%s", check));
    const json_t *second = finding_of(sh("%s --seed 2", check));
    ck_assert_str_eq(string_at(first, "id"), string_at(second, "id"));
}

TEST(a_finding_has_the_stacks_of_what_was_lost_and_what_was_kept)
{
    const char *steps = PUT("") ", {'command': 'remove', 'args': {'key': 1}, "
                                "'faults': ['power:disk=posix']}";
    const char *bug = "--set bug=rename-unsynced";
    const json_t *cut = at(finding_of(replay(steps, "--set bug=rename-unsynced --json -")), "cut");
    ck_assert(has_frame(at(cut, "lost.0.stack"), "append"));
    ck_assert(has_frame(at(cut, "overtaken_by.stack"), "rewrite"));
    ck_assert_int_eq(number_at(cut, "lost.0.step"), 2);
    ck_assert_contains(replay(steps, bug).out, "it can happen on the posix disk");
    ck_assert_status(replay(steps, "--set bug=rename-unsynced --disk ordered"), 0);
}

TEST(a_step_that_is_cut_off_may_or_may_not_have_happened)
{
    ck_assert_status(replay(PUT("'kill:when=1'"), ""), 0);
    ck_assert_status(replay(PUT("'power:when=1'"), ""), 0);
    ck_assert_status(replay(PUT("'power:when=1:lose=1/after512'"), ""), 0);
    ck_assert_status(replay(PUT("'power:when=1'"), "--set bug=no-sync"), 0);
    ck_assert_status(replay(PUT("'power'"), "--set bug=no-sync"), 1);
    ck_assert_status(replay(PUT("'kill'"), "--set bug=no-sync"), 0);
}

LOOP_TEST(recovery_that_a_fault_stops_gets_another_try, 2)
{
    const struct ran ran = replay(PUT("'kill', 'rename:error=EIO', 'renameat:error=EIO'"),
                                  _i ? "--json - --set place=server" : "--json -");
    ck_assert_status(ran, 0);
    ck_assert_int_eq(number_at(ran_json(ran), "faults_fired"), 2);
}

TEST(crash_in_recovery_is_a_finding)
{
    const json_t *finding = finding_of(sh(CHECK "--faults power --set bug=crashing-recovery"));
    ck_assert_str_eq(string_at(finding, "kind"), "crash");
    ck_assert_contains(string_at(finding, "summary"), "in the recovery after step 1");
    ck_assert_str_eq(string_at(finding, "faults.0.spec"), "kill");
}

TEST(only_durable_resources_outlive_a_cut)
{
    ck_assert_status(replay("{'command': 'bookmark', 'creates': ['b'], 'faults': ['kill']}, "
                            "{'command': 'use_bookmark', 'args': {'bookmark': {'ref': 'b'}}}",
                            ""),
                     0);
    const struct ran ran = replay("{'command': 'cursor', 'creates': ['c'], 'faults': ['kill']}, "
                                  "{'command': 'use_cursor', 'args': {'cursor': {'ref': 'c'}}}",
                                  "");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "step 2");
}

TEST(saved_sample_still_fails_and_keeps_its_damaged_files)
{
    const json_t *finding = finding_of(sh("durable replay " SAMPLE " --json - --keep left"));
    ck_assert_int_eq(number_at(finding, "faults.1.recovery"), 1);
    ck_assert_status(sh("test -f left/store.log && ! test -s left/store.log"), 0);
    ck_assert_status(sh("durable replay " SAMPLE " --set bug=none"), 0);
}

TEST(kept_files_are_those_before_the_recovery)
{
    ck_assert_status(replay(PUT("'power:when=1:lose=1/after512'"), "--keep left"), 0);
    ck_assert_str_eq(sh("wc -c < left/store.log").out, "512\n");
}

TEST(cut_that_never_strikes_is_no_pass)
{
    const struct ran stale = replay(PUT("'kill:when=9'"), "");
    ck_assert_status(stale, 2);
    ck_assert_contains(stale.err, "stale");
    const struct ran untested = sh(CHECK "--cases 3 --fault kill:when=99");
    ck_assert_status(untested, 2);
    ck_assert_contains(untested.err, "no kill or power cut ever struck");
}

TEST(model_without_recover_is_refused)
{
    const struct ran ran = sh("shelf --faults kill");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "give it .recover");
}

TEST(gdb_stops_at_the_recovery)
{
    if (sh("command -v gdb").status != 0)
        test_skip("GDB is not installed");
    const struct ran ran = replay(PUT("'power'"), "--set bug=no-sync --gdb --gdb-arg=-batch "
                                                  "--gdb-arg=-nx --gdb-arg=-ex --gdb-arg='bt 1'");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "just before the recovery after step 1");
    ck_assert_contains(ran.out, "start (");
}
