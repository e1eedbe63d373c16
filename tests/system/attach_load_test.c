/* `mishap attach` on busy processes. MISHAP_TEST_LONG=1 runs 1,000 cycles, and 200 kills. */
#include "inject/base/memory.h"
#include "inject/base/random.h"
#include "inject/process/procfs.h"
#include "tests/support/attached.h"
#include "tests/support/test.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

/* The fixture copes with each of these. */
static const char *const harmless[] = {
    "--fault writev:short=3 --fault read:short=5",
    "--fault fn/next_number:delay_exit=10us:chance=0.1 --fault fn/strlen:delay_enter=1us",
    "--fault fn/next_number:delay_enter=1us:chance=0.1 --fault writev:short=1",
    "",
    "--fault writev:delay_enter=2ms --fault epoll_wait:delay_exit=1ms",
};

static void assert_intact(struct background *target, uint64_t code)
{
    ck_assert_uint_eq(code_of(target->pid), code);
    assert_untraced(target->pid);
    ck_assert_int_eq(background_finish(target), 0);
    ck_assert_str_eq(target->printed.bytes, "ready\nintact\n");
}

/* Returns how many faults fired. */
static int64_t cycle(struct background *target, int round, const char *options)
{
    const struct ran ran =
        sh("mishap attach %d --for %dms --json - %s", target->pid, 1 + round % 10, options);
    if (ran.status != 0 || at(ran_json(ran), "status")) {
        kill(target->pid, SIGKILL);
        background_finish(target);
        ck_abort_msg("round %d:\n%.1800s\n%.1800s", round, target->printed.bytes, ran.err);
    }
    return json_integer_value(at(ran_json(ran), "faults_fired"));
}

TEST(a_busy_threaded_process_notices_no_visit)
{
    struct background *target = attachee_start("attachee busy");
    const uint64_t code = code_of(target->pid);
    int64_t fired = 0;
    for (int i = 0; i < test_rounds(15, 1000) || fired == 0; i++)
        fired += cycle(target, i, harmless[(size_t)i % COUNT_OF(harmless)]);
    assert_intact(target, code);
}

TEST(killing_the_command_at_any_moment_does_no_harm)
{
    struct background *target = attachee_start("attachee busy");
    const uint64_t code = code_of(target->pid);
    struct random random = {1};
    for (int i = 0; i < test_rounds(10, 200); i++) {
        struct background *command = background_start("mishap attach %d %s", target->pid,
                                                      harmless[(size_t)i % COUNT_OF(harmless)]);
        if (random_below(&random, 2))
            background_await(command, "attached to");
        usleep((useconds_t)random_below(&random, 30000));
        /* An orphan comes to us, so that we can wait for the tracer. */
        prctl(PR_SET_CHILD_SUBREAPER, 1);
        kill(command->pid, SIGKILL);
        ck_assert_int_eq(background_finish(command), SIGKILL);
        AUTO(id_list) id_list children = procfs_children(getpid());
        for (EACH_ITEM(child, children)) {
            int status = 0;
            if (*child != target->pid)
                waitpid(*child, &status, 0);
            ck_assert_int_eq(status, 0);
        }
        assert_untraced(target->pid);
    }
    assert_intact(target, code);
}

TEST(redis_under_load_fails_no_request)
{
    if (sh("command -v redis-server && command -v redis-benchmark").status != 0)
        test_skip("redis-server or redis-benchmark is missing");
    struct background *server = background_start(
        "redis-server --port 0 --unixsocket redis.sock --save '' --appendonly yes");
    background_await(server, "eady to accept");
    struct background *load =
        background_start("redis-benchmark -s redis.sock -c 4 -n 2000 -l --csv -t incr,set,get");
    static const char *const options[] = {"", "--fault write:short=2:chance=0.1",
                                          "--fault epoll_wait:delay_enter=100us",
                                          "--fault fn/write:delay_exit=10us"};
    int64_t fired = 0;
    for (int i = 0; i < test_rounds(4, 1000) || fired == 0; i++)
        fired += cycle(server, i, options[(size_t)i % COUNT_OF(options)]);

    /* It exits at the first error. */
    kill(load->pid, SIGKILL);
    ck_assert_int_eq(background_finish(load), SIGKILL);
    ck_assert_lacks(text_string(&load->printed), "rror");
    assert_untraced(server->pid);
    ck_assert_contains(sh("redis-cli -s redis.sock info stats").out, "total_error_replies:0\r");
    kill(server->pid, SIGTERM);
    ck_assert_int_eq(background_finish(server), 0);
}
