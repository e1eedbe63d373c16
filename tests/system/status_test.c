#include "tests/support/background.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>

#define WATCHING "watching --seed 1 --jobs 1 --cases 3 --steps 4 "

/* The second half of the runs are those of an ordinary user. */
static const char *choose_level_and_user(int index)
{
    if (index % 2 == 0 && sh("mishap run --sandbox namespaces -- true").status != 0)
        test_skip("namespaces are forbidden here");
    user_copy_program(BUILD_DIR "/pool_daemon");
    user_copy_program(BUILD_DIR "/pool_daemon_model");
    user_copy_program(BUILD_DIR "/libmishap.so.0");
    if (index / 2)
        user_become_ordinary();
    return index % 2 ? "basic" : "namespaces";
}

LOOP_TEST(the_correct_daemon_passes_at_each_level_as_any_user, 4)
{
    const struct ran ran = sh("LD_LIBRARY_PATH=$PWD ./pool_daemon_model --set daemon=./pool_daemon "
                              "--seed 1 --jobs 1 --cases 8 --min-steps 8 --json - --sandbox %s",
                              choose_level_and_user(_i));
    ck_assert_status(ran, 0);
    ck_assert_int_ge(json_integer_value(at(ran_json(ran), "steps")), 64);
}

TEST(the_variables_alone_expose_the_dead_idle_worker)
{
    const struct ran ran = sh("pool_daemon_model --seed 1 --jobs 1 --set bug=dead-idle-worker");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "kill_idle");
    ck_assert_contains(ran.out, "monitors");
}

LOOP_TEST(each_kind_of_variable_is_a_field_even_without_process_vm_readv, 2)
{
    if (_i)
        user_forbid_call(SYS_process_vm_readv, EPERM);
    ck_assert_status(sh(WATCHING), 0);
}

TEST(a_mistake_in_an_expression_is_no_finding)
{
    struct ran ran = sh(WATCHING "--set lines=lines=state.line");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "cannot read \"state.line\": state has no member line");
    ck_assert_contains(ran.err, "did you mean lines?");
    ran = sh(WATCHING "--set 'lines=state['");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "expected a number");
}

TEST(a_stripped_server_is_read_through_its_debug_file_or_not_at_all)
{
    ck_assert_status(sh("objcopy --only-keep-debug " BUILD_DIR "/fixtures/ticking t.debug && "
                        "objcopy -S --add-gnu-debuglink=t.debug " BUILD_DIR "/fixtures/ticking t"),
                     0);
    ck_assert_status(sh(WATCHING "--set server=./t"), 0);
    const struct ran ran = sh("rm t.debug; " WATCHING "--set server=./t");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "t has no debug information");
}

TEST(a_bad_pointer_shows_in_its_field)
{
    const struct ran ran = sh(WATCHING "--set 'lines=lines=nothing->lines'");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "<nothing is NULL>");
}

TEST(a_process_that_has_ended_is_unreadable)
{
    const struct ran ran = sh(WATCHING "--set twist=ended");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "0 0 <the process has ended>");
}

TEST(reading_without_pause_does_not_hold_up_a_servers_timeout)
{
    ck_assert_status(sh(WATCHING "--set twist=poll"), 0);
}

static struct background *start_ticking(void)
{
    struct background *target = background_start("ticking");
    background_await(target, "ready");
    return target;
}

static struct background *attach_and_speak(struct background *target, const char *options)
{
    struct background *command = background_start(
        "mishap attach %d --json result.json --status state.lines %s", target->pid, options);
    background_await(command, "start  state.lines = 0");
    background_send(target, "hello");
    return command;
}

static int64_t number_at(const json_t *root, const char *path)
{
    ck_assert_msg(json_is_integer(at(root, path)), "no number at %s", path);
    return json_integer_value(at(root, path));
}

TEST(attach_shows_values_at_the_start_at_each_fault_and_at_the_end)
{
    struct background *target = start_ticking();
    struct background *command =
        attach_and_speak(target, "--fault write:delay_exit=1ms --status state --status '*nothing'");
    background_await(command, "*nothing = <nothing is NULL>");
    background_await(command, "state.lines = 1");
    background_await(target, "heard");
    background_send(target, "again");
    background_await(target, "heard");
    kill(command->pid, SIGINT);
    background_await(command, "end  state.lines = 2");
    background_finish(command);

    const json_t *result = ran_json(sh("cat result.json"));
    ck_assert_int_eq(number_at(result, "variables.start.0.value"), 0);
    ck_assert_int_eq(number_at(result, "firings.0.variables.0.value"), 1);
    ck_assert_int_eq(number_at(result, "firings.1.variables.0.value"), 2);
    ck_assert_int_eq(number_at(result, "variables.end.1.value.pair.1"), 2);
    ck_assert_str_eq(string_at(result, "variables.end.1.value.mood"), "SPOKEN_TO");
    ck_assert_contains(string_at(result, "variables.end.1.text"), "name = \"tick\"");
    ck_assert_str_eq(string_at(result, "variables.end.2.error"), "nothing is NULL");
}

TEST(attach_keeps_the_last_values_of_a_process_that_exits)
{
    struct background *command = attach_and_speak(start_ticking(), "--fault write:error=EIO");
    background_await(command, "end  state.lines = 1");
    background_await(command, "exited with status 0");
}

LOOP_TEST(attach_keeps_the_last_values_at_any_signal_but_sigkill, 2)
{
    struct background *target = start_ticking();
    struct background *command = attach_and_speak(target, "");
    background_await(target, "heard");
    kill(target->pid, _i ? SIGKILL : SIGTERM);
    background_await(command,
                     _i ? "end  state.lines = <the process has ended>" : "end  state.lines = 1");
}

TEST(attach_refuses_an_expression_that_does_not_fit)
{
    const struct background *target = start_ticking();
    struct ran ran = sh("mishap attach %d --status state.line", target->pid);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "--status state.line: state has no member line");
    ck_assert_lacks(ran.out, "attached");
    ran = sh("mishap attach %d --status 'state+1'", target->pid);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "expected . -> or [ at \"+1\"");
}
