/* Models that spawn programs: <mishap/process.h>, through the fixtures served and tiny_server. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <netinet/in.h>
#include <poll.h>
#include <string.h>

#define SERVED "served --seed 1 --jobs 1 --timeout 20s --json - "

static const char *const transports[] = {"port", "socket", "pipes"};

static void need_level(const char *level)
{
    if (strcmp(level, "namespaces") == 0 && sh("mishap run --sandbox namespaces -- true").status)
        test_skip("namespaces are forbidden here");
}

static json_t *only_finding(struct ran ran)
{
    ck_assert_status(ran, 1);
    ck_assert_uint_eq(json_array_size(at(ran_json(ran), "findings")), 1);
    return at(ran_json(ran), "findings.0");
}

/* As root and as an ordinary user, at both levels. */
LOOP_TEST(servers_are_paused_ended_and_restarted_without_a_finding, 12)
{
    const char *level = _i % 2 ? "basic" : "namespaces";
    need_level(level);
    user_copy_program(BUILD_DIR "/fixtures/served");
    user_copy_program(BUILD_DIR "/fixtures/tiny_server");
    user_copy_program(BUILD_DIR "/libmishap.so.0");
    if (_i / 2 % 2)
        user_become_ordinary();
    const struct ran ran = sh("LD_LIBRARY_PATH=$PWD ./" SERVED "--jobs 2 --cases 6 --min-steps 8 "
                              "--sandbox %s --set over=%s --set server=./tiny_server",
                              level, transports[_i / 4]);
    ck_assert_status(ran, 0);
    ck_assert_int_ge(json_integer_value(at(ran_json(ran), "steps")), 48);
}

LOOP_TEST(a_server_behind_a_shell_counts_as_ours_and_dies_with_it, 2)
{
    ck_assert_status(sh(SERVED "--cases 8 --min-steps 8 --set wrapped=yes --sandbox basic "
                               "--set over=%s",
                        transports[_i]),
                     0);
}

TEST(branches_spawn_and_talk_at_once)
{
    ck_assert_status(sh(SERVED "--cases 8 --repeat 2 --parallel 3 --set tools=yes"), 0);
}

TEST(the_registry_makes_room_for_more_short_programs_than_it_holds)
{
    ck_assert_status(sh("{ printf '{\"format\":1,\"model\":{\"name\":\"served\"},"
                        "\"set\":{\"tools\":\"yes\"},\"steps\":['; for i in $(seq 270); do "
                        "printf '{\"command\":\"run_tool\"},'; done; "
                        "echo '{\"command\":\"add\",\"args\":{\"server\":\"left\",\"amount\":1}}]}'"
                        "; } >many.json && served replay --set tools=yes many.json"),
                     0);
}

TEST(a_fixed_port_works_in_several_jobs_with_namespaces)
{
    need_level("namespaces");
    ck_assert_status(
        sh(SERVED "--sandbox namespaces --jobs 3 --cases 30 --no-reuse --set port=6379"), 0);
}

static const struct {
    const char *options, *summary, *function;
} deaths[] = {
    {"--set bug=segv", "right crashed: SIGSEGV in overflow", "overflow"},
    {"--set bug=segv --set wrapped=yes", "right crashed: SIGSEGV in overflow", "overflow"},
    {"--set bug=exit --sandbox basic", "right exited with status 3", "overflow"},
    {"--set bug=exit-0 --set over=pipes", "right exited with status 0", "overflow"},
    {"--set bug=sigterm --set over=socket", "right was killed by SIGTERM", "overflow"},
    {"--set bug=hang-up", "right exited with status 3", "overflow"},
    {"--set bug=exit --set client=asserts", "right exited with status 3", "overflow"},
    {"--set bug=exit --set client=gives-up", "right exited with status 3", "overflow"},
    {"--set bug=exit --set client=crashes", "right exited with status 3", "overflow"},
};

LOOP_TEST(a_death_wins_over_what_it_causes_in_the_client_and_shrinks, COUNT_OF(deaths))
{
    const json_t *finding = only_finding(sh(SERVED "%s", deaths[_i].options));
    ck_assert_str_eq(string_at(finding, "kind"), "crash");
    ck_assert_str_eq(string_at(finding, "process"), "right");
    ck_assert_contains(string_at(finding, "summary"), deaths[_i].summary);
    ck_assert_contains(string_at(finding, "output"), "the sum is too large");
    ck_assert_uint_le(json_array_size(at(finding, "steps")), 2);
    AUTO(free) char *stack = json_dumps(at(finding, "stack"), 0);
    ck_assert_contains(stack, deaths[_i].function);
    ck_assert_status(sh("mishap replay %s", string_at(finding, "case")), 1);
}

TEST(a_server_that_leaves_because_its_client_crashed_is_not_blamed)
{
    const json_t *finding = only_finding(sh(SERVED "--set over=pipes --set client=crashes-alone"));
    ck_assert_contains(string_at(finding, "summary"), "SIGABRT in add");
    ck_assert_ptr_null(at(finding, "process"));
}

TEST(cleanup_in_a_fresh_process_finds_and_stops_the_survivors)
{
    const struct ran ran = sh(SERVED "--verbose --set bug=exit --set client=reports-cleanup");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "cleanup: running 1, status 143");
    ck_assert_contains(ran.err, "the sum is too large");
}

TEST(endless_output_of_a_server_meets_the_limit)
{
    const json_t *finding =
        only_finding(sh(SERVED "--set bug=flood --max-output 1M --shrink-time 1ms"));
    ck_assert_contains(string_at(finding, "summary"), "--max-output");
}

static const struct {
    const char *options, *message, *more;
} refusals[] = {
    {"--set bug=no-start", "right exited with status 5 in setup, before it was ready",
     "starting, with verbosity=0:abort_on_error=1:detect_leaks=0"},
    {"--set bug=never-ready --timeout 1s", "right did not listen on port", "starting, with"},
    {"--set server=no-such-server", "cannot run no-such-server: No such file", ".programs"},
    {"--set server=/etc/passwd", "cannot run /etc/passwd", "Permission denied"},
    {"--set port=70000", "70000 is no port", "mh_port"},
    {"--set client=spawns-in-the-model", "mh_port belongs in the system half", "setup"},
};

LOOP_TEST(a_server_that_does_not_start_ends_the_check_with_the_reason, COUNT_OF(refusals))
{
    const struct ran ran = sh(SERVED "%s", refusals[_i].options);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, refusals[_i].message);
    ck_assert_contains(ran.err, refusals[_i].more);
}

TEST(a_listener_that_is_not_our_child_is_never_reached)
{
    AUTO(fd) const int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct sockaddr_in address = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    ck_assert_int_eq(bind(listener, (struct sockaddr *)&address, sizeof address), 0);
    ck_assert_int_eq(listen(listener, 8), 0);
    getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address});
    write_file("idle", "#!/bin/sh\nexec sleep 600\n");
    const struct ran ran = sh("chmod +x idle && " SERVED "--sandbox basic --set server=./idle "
                              "--set port=%d",
                              ntohs(address.sin_port));
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "another process has taken it");
    ck_assert_int_eq(poll(&(struct pollfd){.fd = listener, .events = POLLIN}, 1, 0), 0);
}

TEST(a_program_below_tmp_can_be_spawned)
{
    need_level("namespaces");
    ck_assert_status(sh("d=$(mktemp -d /tmp/served-XXXXXX) && cp " BUILD_DIR
                        "/fixtures/tiny_server $d/copy && " SERVED
                        "--sandbox namespaces --cases 3 --set server=$d/copy; s=$?; rm -r $d; "
                        "exit $s"),
                     0);
}

LOOP_TEST(a_fault_aims_at_one_of_two_instances, 2)
{
    const char *name = _i ? "left" : "right";
    const json_t *finding =
        only_finding(sh(SERVED "--fault write:signal=SIGUSR1:process=%s", name));
    ck_assert_str_eq(string_at(finding, "process"), name);
    ck_assert_contains(string_at(finding, "faults.0.spec"), name);
}

TEST(no_fault_strikes_the_calls_that_spawn_and_talk)
{
    const struct ran ran =
        sh(SERVED "--cases 5 --min-steps 10 "
                  "--fault openat,sendto,connect,clone:error=EIO:program=served");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "fired");
}
