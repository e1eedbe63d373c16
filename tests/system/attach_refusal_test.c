/* What `mishap attach` refuses, and the remedy that it names. */
#include "inject/base/memory.h"
#include "inject/process/procfs.h"
#include "tests/support/attached.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <errno.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>

static void assert_refused(struct ran ran, const char *cause, const char *remedy)
{
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, cause);
    ck_assert_contains(ran.err, remedy);
}

TEST(what_is_no_live_process_is_refused)
{
    assert_refused(sh("mishap attach"), "one process", "attach PID");
    assert_refused(sh("mishap attach redis"), "no process id", "pgrep");
    assert_refused(sh("mishap attach 0"), "no process id", "pgrep");
    assert_refused(sh("mishap attach 2000000000"), "there is no process", "pgrep");
    assert_refused(sh("exec mishap attach $$"), "this command itself", "another process");

    struct background *target = attachee_start("attachee obey");
    ck_assert_str_eq(attachee_order(target, "T"), "0");
    assert_refused(sh("mishap attach $(ls /proc/%1$d/task | grep -vx %1$d)", target->pid),
                   "is a thread of process", "attach to");
    background_send(target, "x");
    while (procfs_state(target->pid) != 'Z' || procfs_status_number(target->pid, "Threads") > 1)
        usleep(1000);
    assert_refused(sh("mishap attach %d", target->pid), "zombie", "start it again");
}

TEST(another_tracer_is_named_even_where_it_holds_one_thread)
{
    struct background *target = attachee_start("attachee obey");
    struct background *first = attach_to(target->pid, "");
    assert_refused(sh("mishap attach %d", target->pid), "traced, by mishap-tracer", "detach");
    attach_interrupt(first);

    ck_assert_str_eq(attachee_order(target, "T"), "0");
    ck_assert_int_eq(ptrace(PTRACE_SEIZE, target->pid, NULL, NULL), 0);
    assert_refused(sh("mishap attach %d", target->pid), "traced, by attach_refusal", "detach");
    ck_assert_str_eq(attachee_order(target, "w"), "4");
}

TEST(another_users_process_is_refused)
{
    if (getuid() != 0)
        test_skip("only root can start a process as another user");
    struct background *target = attachee_start("attachee obey");
    user_copy_program(BUILD_DIR "/mishap");
    user_become_ordinary();
    assert_refused(sh("./mishap attach %d", target->pid), "another user", "as that user");
    assert_works_as_before(target);
}

static const char *const yama_remedies[] = {"--cap-add", "ptrace_scope=0", "sudo", "reboot"};

/* A mock: the setting is a file of our own, and a filter gives the kernel's answer. */
LOOP_TEST(yama_is_named_with_its_remedy, COUNT_OF(yama_remedies))
{
#define MOCK "unshare --user --map-root-user --mount sh -c 'mount -t tmpfs none /proc/sys/kernel"
    if (sh(MOCK " && command -v setpriv'").status != 0)
        test_skip("namespaces are forbidden here, or setpriv is missing");
    struct background *target = attachee_start("attachee obey");
    user_forbid_call(SYS_ptrace, EPERM);
    assert_refused(sh(MOCK "; cd /proc/sys/kernel; mkdir yama; echo %d >yama/ptrace_scope; "
                           "ASAN_OPTIONS=detect_leaks=0 "
                           "setpriv --bounding-set -sys_ptrace mishap attach %d'",
                      _i, target->pid),
                   _i ? "Yama" : "a policy forbids", yama_remedies[_i]);
    /* LeakSanitizer needs ptrace for its check at exit. */
    kill(target->pid, SIGKILL);
    _exit(0);
}

TEST(the_help_warns_that_faults_are_real)
{
    ck_assert_contains(sh("mishap attach --help").out, "no sandbox");
}
