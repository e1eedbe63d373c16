/* `mishap replay --gdb`, with the real GDB. Each start takes a while, so each shows several things.
 */
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/background.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>
#include <termios.h>

#define OPEN_FAILS "openat:error=EMFILE:path=in"
#define DO(command) " --gdb-arg=-ex --gdb-arg='" command "'"
#define BATCH " --gdb --gdb-arg=-batch"

/* The C library's debug information takes most of the time of a start. */
static void prepare_gdb(void)
{
    if (sh("command -v gdb").status != 0)
        test_skip("GDB is not installed");
    ck_assert_status(sh("mkdir home work && echo text > work/in"), 0);
    write_file("home/.gdbinit", "set debug-file-directory /nonexistent\necho my settings\\n\n");
    AUTO(free) char *home = xformat("%s/home", test_directory());
    setenv("HOME", home, true);
    unsetenv("XDG_CONFIG_HOME");
    unsetenv("DEBUGINFOD_URLS");
    ck_assert_int_eq(chdir("work"), 0);
}

static void write_case(const char *command, const char *fault)
{
    AUTO(free)
    char *text = xformat("{\"format\": 1, \"command\": [%s], \"faults\": [{\"spec\": \"%s\"}]}",
                         command, fault);
    write_file("case.json", text);
}

LOOP_TEST(a_crash_stops_in_its_thread_and_comes_again_at_either_level_for_any_user, 4)
{
    prepare_gdb();
    if (_i % 2 == 0 && sh("mishap run --sandbox namespaces -- true").status != 0)
        test_skip("namespaces are forbidden here");
    write_case("\"sh\", \"-c\", \"./debuggee thread; exit $?\"", OPEN_FAILS);
    user_copy_program(BUILD_DIR "/mishap");
    user_copy_program(BUILD_DIR "/fixtures/debuggee");
    if (_i / 2)
        user_become_ordinary();
    const struct ran ran = sh("./mishap replay case.json --sandbox %s" BATCH DO("bt 1")
                                  DO("print failures") DO("continue"),
                              _i % 2 ? "basic" : "namespaces");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "is stopped at the crash");
    ck_assert_contains(ran.out, "my settings");
    const char *backtrace = strstr(ran.out, "#0 ");
    ck_assert_contains(backtrace ?: ran.err, "crash_in_thread");
    ck_assert_contains(ran.out, "$1 = 1\n");
    ck_assert_contains(ran.out, "Thread 2 \"debuggee\" received signal SIGSEGV");
    ck_assert_lacks(ran.out, "SIGSTOP");
}

TEST(a_persistent_fault_stops_at_its_last_firing_and_goes_on_to_the_same_crash)
{
    prepare_gdb();
    write_case("\"debuggee\", \"retry\"", OPEN_FAILS ":persist");
    const struct ran ran = sh("mishap replay case.json --stop-at fault" BATCH DO("bt")
                                  DO("print failures") DO("continue"));
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "the last of 3 firings");
    ck_assert_contains(ran.out, " in try_input ()");
    ck_assert_contains(ran.out, "$1 = 2\n");
    ck_assert_contains(ran.out, "received signal SIGBUS");
    ck_assert_contains(ran.err, "giving up\\x1b[2J\n");
}

TEST(a_signal_that_the_program_raised_comes_again)
{
    prepare_gdb();
    write_case("\"debuggee\", \"retry\"", OPEN_FAILS ":persist");
    const struct ran ran = sh("mishap replay case.json" BATCH DO("bt") DO("continue"));
    ck_assert_contains(ran.out, " in give_up ()");
    ck_assert_contains(ran.out, "received signal SIGBUS");
}

static const struct {
    const char *mode, *fault, *caller, *signal;
} returns[] = {
    {"\"debuggee\", \"memory\"", "fn/malloc:error=ENOMEM:in=use_memory", " use_memory (",
     "SIGSEGV"},
    {"\"debuggee\", \"retry\"", "fn/try_input:retval=-1", " main (", "SIGBUS"},
};

LOOP_TEST(a_failed_function_stops_in_its_caller, COUNT_OF(returns))
{
    prepare_gdb();
    write_case(returns[_i].mode, returns[_i].fault);
    const struct ran ran = sh("mishap replay case.json --stop-at fault" BATCH DO("bt 1")
                                  DO("continue") " | grep -e '^#0' -e 'received signal'");
    ck_assert_contains(ran.out, returns[_i].caller);
    ck_assert_contains(ran.out, returns[_i].signal);
}

static void await(int terminal, struct text *seen, const char *part)
{
    text_clear(seen);
    struct pollfd news = {.fd = terminal, .events = POLLIN};
    for (char byte; !strstr(text_string(seen), part); text_add_bytes(seen, &byte, 1))
        ck_assert_msg(poll(&news, 1, 60000) == 1 && read(terminal, &byte, 1) == 1,
                      "no \"%s\" in:\n%s", part, text_string(seen));
}

static void type(int terminal, const char *keys)
{
    ck_assert_int_eq(fd_write_all(terminal, keys, strlen(keys)), 0);
}

TEST(on_a_terminal_ctrl_c_belongs_to_gdb_and_leaving_restores_the_terminal)
{
    prepare_gdb();
    write_case("\"" BUILD_DIR "/fixtures/debuggee\", \"hang\"", OPEN_FAILS);
    const int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    ck_assert_int_eq(unlockpt(terminal), 0);
    struct termios before, after;
    tcgetattr(terminal, &before);
    const pid_t mishap = fork();
    if (mishap == 0) {
        setsid();
        const int own = open(ptsname(terminal), O_RDWR);
        for (int fd = 0; fd < 3; fd++)
            dup2(own, fd);
        setenv("TERM", "dumb", true);
        execl(BUILD_DIR "/mishap", "mishap", "replay", "case.json", "--gdb", "--stop-at=fault",
              NULL);
        _exit(127);
    }
    AUTO(text) struct text seen = {0};
    await(terminal, &seen, "(gdb) ");
    type(terminal, "continue\r");
    await(terminal, &seen, "waiting\r\n");
    type(terminal, "\x03");
    await(terminal, &seen, "received signal SIGINT");
    await(terminal, &seen, "(gdb) ");
    type(terminal, "bt\r");
    await(terminal, &seen, "wait_for_good");
    await(terminal, &seen, "(gdb) ");
    type(terminal, "quit\r");
    await(terminal, &seen, "replay:");
    int status = 0;
    ck_assert_int_eq(waitpid(mishap, &status, 0), mishap);
    ck_assert_int_eq(status, W_EXITCODE(1, 0));
    tcgetattr(terminal, &after);
    ck_assert_uint_eq(after.c_lflag, before.c_lflag);
    ck_assert_uint_eq(after.c_oflag, before.c_oflag);
}

static void write_model_case(const char *setting)
{
    ck_assert_status(sh("teardown_model --seed 1 --jobs 1 --set %s", setting), 1);
}

TEST(a_hung_model_stops_where_it_waits_without_a_watchdog_and_is_cleaned_up)
{
    prepare_gdb();
    write_model_case("step=deadlock");
    const struct ran ran = sh("mishap replay mishap-out/*.json --verbose --timeout 100ms" BATCH DO(
        "shell sleep 0.4") DO("bt") DO("echo leaving\\n") " 2>&1");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, " in poke (");
    ck_assert_contains(strstr(ran.out, "leaving") ?: "", "@cleaned");
}

TEST(ending_mishap_ends_gdb_and_still_cleans_up)
{
    prepare_gdb();
    write_model_case("step=crash");
    struct background *mishap = background_start(BUILD_DIR "/mishap replay mishap-out/*.json "
                                                           "--verbose --gdb");
    background_send(mishap, "echo ready\\n\n");
    background_await(mishap, "ready");
    kill(mishap->pid, SIGTERM);
    background_await(mishap, "@cleaned");
    ck_assert_int_eq(background_finish(mishap), SIGTERM);
}

TEST(a_compiled_model_stops_before_the_step_that_fails_with_its_source)
{
    prepare_gdb();
    ck_assert_status(sh("cp " SOURCE_DIR "/tests/fixtures/models/teardown_model.c ../model.c && "
                        "mishap check ../model.c --seed 1 --jobs 1 --set result=wrong"),
                     1);
    const struct ran ran = sh("mishap replay mishap-out/*.json" BATCH DO("bt 1") DO("next")
                                  DO("print things") DO("continue"));
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "just before step 2");
    ck_assert_contains(ran.out, "#0  poke (");
    ck_assert_contains(ran.out, "make_trouble(\"step\");");
    ck_assert_contains(ran.out, "$1 = 1\n");
    ck_assert_contains(ran.out, "exited normally");
}

TEST(a_model_stops_before_a_chosen_step_that_it_has)
{
    prepare_gdb();
    write_model_case("step=crash");
    const struct ran ran = sh("teardown_model replay mishap-out/*.json --stop-at step:1" BATCH DO(
        "bt 1") DO("print things") DO("continue"));
    ck_assert_contains(ran.out, "#0  make (");
    ck_assert_contains(ran.out, "$1 = 0\n");
    ck_assert_contains(ran.out, "received signal SIGSEGV");
    const struct ran beyond = sh("mishap replay mishap-out/*.json --stop-at step:9" BATCH);
    ck_assert_status(beyond, 2);
    ck_assert_contains(beyond.err, "the case has only 2 steps");
}

static const struct {
    const char *command;
    int status;
    const char *message;
} refusals[] = {
    {"PATH=/nonexistent " BUILD_DIR "/mishap replay case.json --gdb", 2, "no gdb in PATH"},
    {"mishap replay case.json --stop-at fault", 2, "--stop-at needs --gdb"},
    {"mishap replay case.json --gdb --stop-at step:0", 2, "expected failure, fault or step:N"},
    {"mishap replay case.json --gdb --stop-at step:1", 2, "is for a model's case"},
    {"mishap replay case.json --gdb", 0, "GDB was not started, since the case did not fail"},
};

TEST(what_keeps_gdb_from_starting_is_named)
{
    prepare_gdb();
    write_case("\"" BUILD_DIR "/fixtures/debuggee\", \"retry\"", OPEN_FAILS ":when=1");
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        const struct ran ran = sh("%s", refusals[i].command);
        ck_assert_status(ran, refusals[i].status);
        ck_assert_contains(ran.err, refusals[i].message);
    }
}
