/* The real SQLite and Redis under kills and power cuts, against what their manuals promise. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <unistd.h>

#define SQLITE "sqlite_model --seed 1 --json - "
#define REDIS "redis_model --seed 1 --timeout 20s --json - "

static void expect_pass(struct ran ran)
{
    ck_assert_status(ran, 0);
    const json_t *cuts = at(ran_json(ran), "cuts");
    ck_assert_int_ge(
        json_integer_value(at(cuts, "kills")) + json_integer_value(at(cuts, "power_cuts")), 10);
}

static void expect_loss(struct ran ran, size_t most_steps)
{
    ck_assert_status(ran, 1);
    const json_t *finding = at(ran_json(ran), "findings.0");
    ck_assert_uint_le(json_array_size(at(finding, "steps")), most_steps);
    ck_assert_uint_eq(json_array_size(at(finding, "faults")), 1);
    ck_assert_contains(string_at(finding, "faults.0.spec"), "power:disk=ordered");
    ck_assert_status(sh("mishap replay %s", string_at(finding, "case")), 1);
}

static const char *const safe_sqlite[] = {
    "--faults power --set synchronous=extra",
    "--faults power --set synchronous=extra --disk posix",
    "--faults power --set synchronous=full --set journal=wal",
    "--faults kill --set synchronous=off",
    "--faults kill --set synchronous=off --set journal=wal",
};

LOOP_TEST(sqlite_keeps_what_it_committed, COUNT_OF(safe_sqlite))
{
    expect_pass(sh(SQLITE "--cases 4 %s", safe_sqlite[_i]));
}

LOOP_TEST(sqlite_can_lose_a_commit_below_extra, 2)
{
    expect_loss(sh(SQLITE "--faults power --set synchronous=%s", _i ? "off" : "full"), 3);
}

static void need_redis(void)
{
    if (access(BUILD_DIR "/redis_model", X_OK) < 0 || sh("command -v redis-server").status != 0)
        test_skip("hiredis or redis-server is missing");
}

LOOP_TEST(redis_keeps_what_it_acknowledged_when_it_always_syncs, 2)
{
    need_redis();
    expect_pass(sh(REDIS "--faults power --set appendfsync=always --cases 3 --disk %s",
                   _i ? "posix" : "ordered"));
}

TEST(redis_loses_a_write_when_it_never_syncs)
{
    need_redis();
    expect_loss(sh(REDIS "--faults power --set appendfsync=no"), 1);
}
