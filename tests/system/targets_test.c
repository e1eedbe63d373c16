#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <string.h>

static const struct {
    const char *name;
    size_t most_steps;
} pool_bugs[] = {
    {"stale-waiter", 5}, {"dead-busy-worker", 6}, {"dead-idle-worker", 4},
    {"stray-exit", 5},   {"foreign-checkin", 4},
};

LOOP_TEST(planted_pool_bug_is_found_within_its_length, COUNT_OF(pool_bugs))
{
    const struct ran ran = sh("pool_model --set bug=%s --seed 1 --json -", pool_bugs[_i].name);
    ck_assert_status(ran, 1);
    const json_t *steps = at(ran_json(ran), "findings.0.steps");
    ck_assert_uint_le(json_array_size(steps), pool_bugs[_i].most_steps);
    ck_assert_str_eq(string_at(steps, "0.command"), "start");
    ck_assert_status(sh("mishap replay mishap-out/*.case.json"), 1);
    ck_assert_status(sh("mishap replay --set bug=none mishap-out/*.case.json"), 0);
}

TEST(correct_pool_passes_with_every_command_and_label_seen)
{
    const struct ran ran = sh("pool_model --seed 1 --cases 60");
    ck_assert_status(ran, 0);
    ck_assert_lacks(ran.out, "warning");
}

TEST(correct_pool_passes_when_workers_cannot_be_started)
{
    ck_assert_status(sh("pool_model --seed 1 --cases 15 --faults proc"), 0);
}

LOOP_TEST(sqlite_passes_with_faults_fired, 2)
{
    const struct ran ran =
        sh("sqlite_model --seed 1 --cases 15 --set journal=%s --json -", _i ? "wal" : "delete");
    ck_assert_status(ran, 0);
    ck_assert_int_ge(json_integer_value(at(ran_json(ran), "faults_fired")), 15);
}

TEST(ignored_commit_error_shrinks_to_one_fault)
{
    const struct ran ran = sh("sqlite_model --set bug=ignore-commit-error --seed 1 --json -");
    ck_assert_status(ran, 1);
    const json_t *finding = at(ran_json(ran), "findings.0");
    ck_assert_uint_eq(json_array_size(at(finding, "faults")), 1);
    ck_assert_uint_le(json_array_size(at(finding, "steps")), 3);
    ck_assert_status(sh("mishap replay mishap-out/*.case.json"), 1);
    ck_assert_status(sh("mishap replay --set bug=none mishap-out/*.case.json"), 0);
}
