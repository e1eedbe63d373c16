/* targets/redis, against the redis-server that is installed. */
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <string.h>
#include <unistd.h>

#define REDIS "redis_model --seed 1 --jobs 2 --timeout 20s --json - "

static void need_redis(void)
{
    if (access(BUILD_DIR "/redis_model", X_OK) < 0 || sh("command -v redis-server").status != 0)
        test_skip("hiredis or redis-server is missing");
}

LOOP_TEST(redis_follows_its_model_at_each_level_and_for_each_user, 4)
{
    need_redis();
    if (_i % 2 == 0 && sh("mishap run --sandbox namespaces -- true").status != 0)
        test_skip("namespaces are forbidden here");
    user_copy_program(BUILD_DIR "/redis_model");
    user_copy_program(BUILD_DIR "/libmishap.so.0");
    if (_i / 2)
        user_become_ordinary();
    const struct ran ran = sh("LD_LIBRARY_PATH=$PWD ./" REDIS "--cases 40 --sandbox %s",
                              _i % 2 ? "basic" : "namespaces");
    ck_assert_status(ran, 0);
    ck_assert_int_eq(json_integer_value(at(ran_json(ran), "cases")), 40);
}

TEST(each_case_can_have_a_server_of_its_own)
{
    need_redis();
    ck_assert_status(sh(REDIS "--no-reuse --cases 10 --min-steps 10 --sandbox basic"), 0);
}

TEST(redis_is_linearizable)
{
    need_redis();
    ck_assert_status(sh(REDIS "--parallel 2 --cases 30"), 0);
}

TEST(the_planted_increment_passes_in_sequence_and_fails_in_parallel)
{
    need_redis();
    ck_assert_status(sh(REDIS "--set bug=client-side-increment --cases 40"), 0);
    const struct ran ran = sh(REDIS "--set bug=client-side-increment --parallel 2 "
                                    "--shrink-time 2s");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "\"increment\"");
    ck_assert_str_ne(string_at(ran_json(ran), "findings.0.kind"), "crash");
    ck_assert_ptr_nonnull(at(ran_json(ran), "findings.0.timeline"));
}
