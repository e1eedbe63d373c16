/* `mishap doctor` agrees with what really works, as features are taken away. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <errno.h>
#include <sched.h>
#include <seccomp.h>
#include <stdbool.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/syscall.h>

/* Compiling takes most of its time, so only one test lets it. */
#define NO_TOOLS "M=$(command -v mishap); PATH=/nowhere $M"

static const json_t *check_named(const json_t *report, const char *name)
{
    for (size_t i = 0; i < json_array_size(at(report, "checks")); i++)
        if (strcmp(string_at(json_array_get(at(report, "checks"), i), "name"), name) == 0)
            return json_array_get(at(report, "checks"), i);
    ck_abort_msg("there is no check named %s", name);
}

static bool works(const json_t *report, const char *name)
{
    return json_is_true(at(check_named(report, name), "ok"));
}

static void expect_missing(const json_t *report, const char *name, const char *detail,
                           const char *remedy)
{
    ck_assert_msg(!works(report, name), "%s is said to work", name);
    ck_assert_contains(string_at(check_named(report, name), "detail"), detail);
    ck_assert_contains(string_at(check_named(report, name), "remedy"), remedy);
}

/* Its verdict must be that of a real run. */
static const json_t *examined(const char *mishap)
{
    const bool runs = sh("%s run -- /bin/true", mishap).status == 0;
    const struct ran ran = sh("%s doctor --json -", mishap);
    ck_assert_status(ran, runs ? 0 : 1);
    ck_assert(json_is_true(at(ran_json(ran), "ready")) == runs);
    ck_assert_contains(ran.err, runs ? "works here" : "cannot inject faults here");
    return ran_json(ran);
}

TEST(all_that_the_tests_use_is_found_and_nothing_is_left)
{
    const json_t *report =
        examined("ln -sf \"$(command -v cc)\" my-cc; CC=./my-cc TMPDIR=. mishap");
    static const char *const names[] = {"ptrace",       "seccomp",         "syscall-faults",
                                        "alloc-faults", "function-faults", "library",
                                        "c-compiler"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const json_t *check = check_named(report, names[i]);
        ck_assert_msg(works(report, names[i]), "%s: %s", names[i], string_at(check, "detail"));
        ck_assert_ptr_null(at(check, "remedy"));
    }
    ck_assert(works(report, "namespaces") ==
              (sh("mishap run --sandbox namespaces -- true").status == 0));
    ck_assert(works(report, "gdb") == (sh("command -v gdb").status == 0));
    ck_assert_str_eq(sh("ls -A").out, "my-cc\n");
}

TEST(missing_tools_and_limits_are_named_but_are_no_failure)
{
    const json_t *report = examined("ulimit -c 0; " NO_TOOLS);
    ck_assert(json_is_true(at(report, "ready")));
    expect_missing(report, "c-compiler", "not found", "install gcc");
    expect_missing(report, "c++-compiler", "not found", "install g++");
    expect_missing(report, "gdb", "PATH", "install gdb");
    if (sh("grep -q '^[^|@]' /proc/sys/kernel/core_pattern").status == 0)
        expect_missing(report, "kernel-cores", "limited to 0", "hard limit");
}

TEST(a_lone_copy_lacks_its_library_also_for_an_ordinary_user)
{
    user_copy_program(BUILD_DIR "/mishap");
    user_become_ordinary();
    const json_t *report = examined("./mishap");
    expect_missing(report, "library", "cannot find mishap/mishap.h", "cmake --install");
    expect_missing(report, "c-compiler", "library", "library");
}

static const struct {
    int call;
    const char *check, *remedy;
} refusals[] = {
    {SYS_seccomp, "seccomp", "CONFIG_SECCOMP_FILTER"},
    {SYS_landlock_create_ruleset, "landlock", "lsm="},
    {SYS_pidfd_getfd, "pidfd", "Linux 5.6"},
    {SYS_personality, "fixed-addresses", "personality"},
#ifndef __SANITIZE_ADDRESS__ /* the check for leaks at exit needs it */
    {SYS_ptrace, "ptrace", ""},
#endif
};

LOOP_TEST(a_refused_call_shows_in_its_check, COUNT_OF(refusals))
{
    user_forbid_call(refusals[_i].call, EPERM);
    expect_missing(examined(NO_TOOLS), refusals[_i].check, "not permitted", refusals[_i].remedy);
}

TEST(without_namespaces_landlock_decides)
{
    user_forbid_namespaces();
    const json_t *report = examined(NO_TOOLS);
    expect_missing(report, "namespaces", "cannot create namespaces", "");
    expect_missing(report, "overlay", "needs namespaces", "namespaces");
    ck_assert(works(report, "syscall-faults") == works(report, "landlock"));
    user_forbid_landlock();
    expect_missing(examined(NO_TOOLS), "syscall-faults", "no safe sandbox", "Landlock");
}

TEST(a_filter_that_kills_takes_only_its_probe)
{
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    ck_assert_int_eq(seccomp_rule_add(filter, SCMP_ACT_KILL_PROCESS, SYS_pidfd_getfd, 0), 0);
    ck_assert_int_eq(seccomp_load(filter), 0);
    seccomp_release(filter);
    expect_missing(examined("ulimit -c 0; " NO_TOOLS), "pidfd", "killed by SIGSYS", "Linux 5.6");
}

/* The settings are files of our own, which a private mount puts in the place of the kernel's. */
static const struct {
    const char *setting, *value, *check, *remedy;
} settings[] = {
    {"kernel/apparmor_restrict_unprivileged_userns", "1", "namespaces", "AppArmor"},
    {"kernel/unprivileged_userns_clone", "0", "namespaces", "unprivileged_userns_clone=1"},
    {"user/max_user_namespaces", "0", "namespaces", "max_user_namespaces="},
#ifndef __SANITIZE_ADDRESS__
    {"kernel/yama/ptrace_scope", "1", "attach", "ptrace_scope=0"},
    {"kernel/yama/ptrace_scope", "3", "ptrace", "reboot"},
#endif
};

LOOP_TEST(the_remedy_names_the_setting_that_is_in_the_way, COUNT_OF(settings))
{
    ck_assert_status(sh("mkdir -p sys/kernel/yama sys/user && echo %s >sys/%s", settings[_i].value,
                        settings[_i].setting),
                     0);
    if (unshare(CLONE_NEWNS) < 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0 ||
        mount("sys", "/proc/sys", NULL, MS_BIND, NULL) < 0)
        test_skip("it needs a mount namespace");
    user_copy_program(BUILD_DIR "/mishap");
    user_become_ordinary();
    user_forbid_call(strstr(settings[_i].setting, "yama") ? SYS_ptrace : SYS_unshare, EPERM);
    const json_t *report = ran_json(sh("PATH=/nowhere ./mishap doctor --json -"));
    expect_missing(report, settings[_i].check, "not permitted", settings[_i].remedy);
}

TEST(a_folder_that_cannot_be_written_is_an_error)
{
    const struct ran ran = sh("TMPDIR=$PWD/absent mishap doctor");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "set TMPDIR");
}
