/* `mishap attach`. MISHAP_TEST_LONG=1 runs 1,000 cycles on each busy process, and 200 kills. */
#include "inject/base/file.h"
#include "inject/base/hash.h"
#include "inject/base/memory.h"
#include "inject/base/random.h"
#include "inject/trace/procfs.h"
#include "tests/support/background.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#define FULL_DISK "--fault write:error=ENOSPC:path=log"

static struct background *start(const char *command)
{
    struct background *target = background_start("%s", command);
    background_await(target, "ready");
    return target;
}

static struct background *attach_to(pid_t pid, const char *options)
{
    struct background *command =
        background_start("mishap attach %d --json result.json %s", pid, options);
    background_await(command, "attached to");
    return command;
}

static const char *order(struct background *target, const char *what)
{
    background_send(target, what);
    return background_line(target);
}

static json_t *result(void)
{
    return ran_json(sh("cat result.json"));
}

static json_t *interrupt(struct background *command)
{
    kill(command->pid, SIGINT);
    ck_assert_int_eq(background_finish(command), SIGINT);
    return result();
}

static void await_state(pid_t pid, char state)
{
    while (procfs_state(pid) != state)
        usleep(1000);
}

static void await_release(pid_t pid)
{
    while (procfs_status_number(pid, "TracerPid") > 0)
        usleep(1000);
}

static void assert_untraced(pid_t pid)
{
    ck_assert_str_eq(sh("grep -s 'TracerPid:.[1-9]' /proc/%d/task/*/status", pid).out, "");
}

static void assert_works_as_before(struct background *target)
{
    assert_untraced(target->pid);
    ck_assert_str_eq(order(target, "w"), "4");
    ck_assert_str_eq(order(target, "n"), "2");
    ck_assert_int_eq(background_finish(target), 0);
}

/* ---- Faults ---- */

TEST(a_fault_is_shown_as_it_fires_and_ctrl_c_ends_it_with_a_summary)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK " --fault fsync:error=EIO");
    ck_assert_str_eq(order(target, "w"), "ENOSPC");
    background_await(command, "write on log");
    background_await(command, "attachee.c:");
    ck_assert_contains(command->line, "append_record");

    const json_t *report = interrupt(command);
    ck_assert_contains(command->printed.bytes, "real effects");
    ck_assert_contains(command->printed.bytes, "1 fault fired");
    ck_assert_contains(command->printed.bytes, "fsync:error=EIO never fired");
    ck_assert_str_eq(string_at(report, "ended_by"), "interrupt");
    ck_assert_str_eq(string_at(report, "firings.0.stack.1.function"), "append_record");
    ck_assert_str_eq(string_at(report, "faults.0.path"), "log");
    assert_works_as_before(target);
}

TEST(new_threads_children_and_programs_are_followed_and_counted_together)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK ":when=2..4");
    static const char *const steps[][2] = {{"w", "4"},     {"t", "ENOSPC"}, {"f", "ENOSPC"},
                                           {"e", "ready"}, {"w", "ENOSPC"}, {"w", "4"}};
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        ck_assert_str_eq(order(target, steps[i][0]), steps[i][1]);
    background_send(target, "x");
    ck_assert_int_eq(background_finish(command), 0);
    ck_assert_int_eq(background_finish(target), 3 << 8);
    ck_assert_int_eq(json_integer_value(at(result(), "status")), 3);
    ck_assert_uint_eq(json_array_size(at(result(), "firings")), 3);
}

static const char *const faults_of_both_paths[] = {
    "write:error=EIO:when=2+3",       "write:retval=2:when=6",
    "write:short=1:in=write_header",  "write:error=ENOSPC:when=2:persist:path=*",
    "fsync:delay_exit=1ms:error=EIO", "fsync:signal=SIGTERM",
};

LOOP_TEST(a_fault_does_what_it_does_behind_a_filter, COUNT_OF(faults_of_both_paths))
{
    AUTO(free) char *option = xformat("--fault '%s:program=runnee'", faults_of_both_paths[_i]);
    const struct ran filtered = sh("mishap run %s -- runnee writes | cat", option);
    struct background *target = start("sh -c 'echo ready; read go; exec runnee writes'");
    struct background *command = attach_to(target->pid, option);
    ck_assert_str_eq(order(target, "\n"), filtered.out);
    ck_assert_int_eq(background_finish(command), 0);
    ck_assert_uint_gt(json_array_size(at(result(), "firings")), 0);
}

TEST(without_a_fault_nothing_fails_and_a_listed_site_can_be_pasted)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, "");
    ck_assert_str_eq(order(target, "w"), "4");
    const json_t *report = interrupt(command);
    ck_assert_str_eq(string_at(report, "site_list.0.path"), "log");
    const char *listed = strstr(command->printed.bytes, "--fault write:error=ENOSPC");
    ck_assert_ptr_nonnull(listed);
    AUTO(free) char *pasted = xstrndup(listed, strcspn(listed, "\n"));

    command = attach_to(target->pid, pasted);
    ck_assert_str_eq(order(target, "t"), "4");
    ck_assert_str_eq(order(target, "w"), "ENOSPC");
    interrupt(command);
    assert_works_as_before(target);
}

TEST(a_filter_of_the_programs_own_does_not_see_that_a_call_was_skipped)
{
    struct background *target = start("attachee obey");
    for (int loaded_before = 0; loaded_before < 2; loaded_before++) {
        struct background *command = attach_to(target->pid, FULL_DISK);
        if (!loaded_before)
            ck_assert_str_eq(order(target, "s"), "0");
        ck_assert_str_eq(order(target, "w"), "ENOSPC");
        interrupt(command);
    }
    assert_works_as_before(target);
}

TEST(a_crash_is_a_finding_and_the_process_dies_by_its_own_signal)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK);
    background_send(target, "c");
    ck_assert_int_eq(background_finish(command), 1 << 8);
    ck_assert_int_eq(WTERMSIG(background_finish(target)), SIGSEGV);
    const json_t *finding = at(result(), "findings.0");
    ck_assert_str_eq(string_at(finding, "kind"), "crash");
    ck_assert_str_eq(string_at(finding, "stack.0.function"), "crash_on_failure");
    ck_assert_str_eq(string_at(finding, "faults.0.call"), "write");
}

TEST(a_childs_crash_lists_only_the_faults_that_came_before_it)
{
    struct background *target = start("attachee obey");
    struct background *command =
        attach_to(target->pid, FULL_DISK ":when=1 --fault write:error=EIO:path=log:when=2");
    ck_assert_str_eq(order(target, "C"), "11");
    ck_assert_str_eq(order(target, "w"), "EIO");
    const json_t *report = interrupt(command);
    ck_assert_uint_eq(json_array_size(at(report, "faults")), 2);
    ck_assert_uint_eq(json_array_size(at(report, "findings.0.faults")), 1);
    assert_works_as_before(target);
}

TEST(a_process_in_other_namespaces_is_seen_through_its_own_root)
{
#define UNSHARE "unshare --user --map-root-user --mount --pid --fork --kill-child "
    if (sh(UNSHARE "mount -t tmpfs none /mnt").status != 0)
        test_skip("namespaces are forbidden here");
    struct background *target =
        start(UNSHARE "sh -c 'mount -t tmpfs none /mnt; cp $(command -v attachee) /mnt/hidden; "
                      "/mnt/hidden obey; exit'");
    const pid_t pid = (pid_t)strtol(
        sh("cd /proc; for p in $(cat %1$d/task/%1$d/children); do cat $p/task/$p/children; done",
           target->pid)
            .out,
        NULL, 10);
    struct background *command = attach_to(pid, "");
    ck_assert_str_eq(order(target, "o"), "0");
    ck_assert_str_eq(order(target, "o"), "0");
    background_send(target, "a");
    ck_assert_int_eq(background_finish(command), 1 << 8);
    const json_t *report = result();
    ck_assert_contains(string_at(report, "findings.0.summary"), "SIGABRT in obey (attachee.c:");
    /* The second open creates nothing, which makes it another site. */
    ck_assert_str_eq(string_at(report, "site_list.0.path"), "/mnt/inner");
    ck_assert_int_eq(json_integer_value(at(report, "site_list.0.count")), 1);
}

/* ---- Leaving it as it was ---- */

TEST(a_stopped_process_stays_stopped)
{
    struct background *target = start("attachee obey");
    ck_assert_str_eq(order(target, "T"), "0");
    kill(target->pid, SIGSTOP);
    ck_assert_int_eq(waitpid(target->pid, NULL, WUNTRACED), target->pid);
    background_send(target, "w");
    const struct ran ran = sh("mishap attach %d --for 30ms --json - " FULL_DISK, target->pid);
    ck_assert_status(ran, 0);
    ck_assert_str_eq(string_at(ran_json(ran), "ended_by"), "time");
    await_state(target->pid, 'T');
    ck_assert_str_eq(sh("cat log").out, "");
    kill(target->pid, SIGCONT);
    ck_assert_str_eq(background_line(target), "4");
    assert_works_as_before(target);
}

TEST(a_process_can_be_continued_and_stopped_while_attached)
{
    struct background *target = start("attachee obey");
    kill(target->pid, SIGSTOP);
    await_state(target->pid, 'T');
    struct background *command = attach_to(target->pid, FULL_DISK);
    kill(target->pid, SIGCONT);
    ck_assert_str_eq(order(target, "w"), "ENOSPC");
    kill(target->pid, SIGSTOP);
    interrupt(command);
    await_state(target->pid, 'T');
    kill(target->pid, SIGCONT);
    assert_works_as_before(target);
}

TEST(a_short_read_that_is_waiting_is_undone)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, "--fault readv:short=1");
    ck_assert_str_eq(order(target, "v"), "0");
    background_await(command, "read_vector");
    interrupt(command);
    ck_assert_str_eq(order(target, "12345678"), "8");
    assert_works_as_before(target);
}

TEST(a_delay_ends_with_the_visit)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, "--fault write:delay_enter=50m:path=log");
    background_send(target, "w");
    background_await(command, "append_record");
    interrupt(command);
    ck_assert_str_eq(background_line(target), "4");
    assert_works_as_before(target);
}

LOOP_TEST(a_process_whose_main_thread_has_ended_can_be_visited, 2)
{
    struct background *target = start("attachee obey");
    struct background *command = _i ? attach_to(target->pid, FULL_DISK) : NULL;
    background_send(target, "l");
    await_state(target->pid, 'Z');
    command = command ?: attach_to(target->pid, FULL_DISK);
    ck_assert_str_eq(order(target, "w"), "ENOSPC");
    interrupt(command);
    assert_works_as_before(target);
}

TEST(a_reader_that_never_reads_holds_up_neither_the_process_nor_ctrl_c)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK);
    for (int i = 0; i < 2000; i++)
        ck_assert_str_eq(order(target, "w"), "ENOSPC");
    kill(command->pid, SIGINT);
    await_release(target->pid);
    assert_works_as_before(target);
    ck_assert_int_eq(background_finish(command), SIGINT);
    ck_assert_uint_eq(json_array_size(at(result(), "firings")), 2000);
}

TEST(a_reader_that_goes_away_ends_the_visit)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK);
    fclose(STEAL(command->output));
    ck_assert_str_eq(order(target, "w"), "ENOSPC");
    ck_assert_int_eq(background_finish(command), SIGPIPE);
    assert_works_as_before(target);
}

LOOP_TEST(a_signal_to_the_tracer_itself_is_reported, 2)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK);
    const pid_t tracer = (pid_t)procfs_status_number(target->pid, "TracerPid");
    ck_assert_int_eq(getsid(tracer), tracer);
    kill(tracer, _i ? SIGKILL : SIGTERM);
    ck_assert_int_eq(background_finish(command), _i ? 2 << 8 : 0);
    ck_assert_contains(command->printed.bytes, _i ? "tracer was killed" : "detached from");
    assert_works_as_before(target);
}

/* ---- Functions ---- */

/* A hash of all its code, as it is in memory. */
static uint64_t code_of(pid_t pid)
{
    AUTO(free) char *path = xformat("/proc/%d/mem", pid);
    AUTO(fd) const int memory = open(path, O_RDONLY | O_CLOEXEC);
    uint64_t hash = 0;
    for (char *line = sh("grep ' r-xp ' /proc/%d/maps", pid).out; *line;
         line = strchr(line, '\n') + 1) {
        const uint64_t start = strtoull(line, &line, 16);
        const size_t size = strtoull(line + 1, NULL, 16) - start;
        AUTO(free) char *code = xmalloc(size);
        ck_assert_int_eq(pread(memory, code, size, (off_t)start), (ssize_t)size);
        hash = XXH3_64bits_withSeed(code, size, hash);
    }
    return hash;
}

/* strlen is an IFUNC, so a thread has to run its resolver. */
#define FUNCTIONS "--fault fn/next_number:retval=7 --fault fn/strlen:delay_enter=1us"

LOOP_TEST(a_function_fails_and_its_breakpoint_goes_however_the_command_ends, 2)
{
    struct background *target = start("attachee obey");
    const uint64_t code = code_of(target->pid);
    struct background *command = attach_to(target->pid, FUNCTIONS);
    ck_assert_str_eq(order(target, "n"), "7");
    background_await(command, "fn/next_number");
    ck_assert_uint_ne(code_of(target->pid), code);
    kill(command->pid, _i ? SIGKILL : SIGINT);
    await_release(target->pid);
    ck_assert_uint_eq(code_of(target->pid), code);
    assert_works_as_before(target);
}

TEST(a_child_and_a_program_that_was_renamed_lose_their_breakpoints_too)
{
    ck_assert_status(sh("cp $(command -v attachee) old"), 0);
    struct background *target = start("./old obey");
    const uint64_t code = code_of(target->pid);
    struct background *command = attach_to(target->pid, FUNCTIONS);
    const pid_t child = (pid_t)strtol(order(target, "F"), NULL, 10);
    ck_assert_uint_ne(code_of(child), code);
    ck_assert_status(sh("mv old new"), 0);
    interrupt(command);
    ck_assert_uint_eq(code_of(child), code);
    ck_assert_uint_eq(code_of(target->pid), code);
    assert_untraced(child);
    assert_works_as_before(target);
}

TEST(breakpoints_can_be_planted_in_a_stopped_process)
{
    struct background *target = start("attachee obey");
    kill(target->pid, SIGSTOP);
    await_state(target->pid, 'T');
    interrupt(attach_to(target->pid, FUNCTIONS));
    await_state(target->pid, 'T');
    struct background *command = attach_to(target->pid, FUNCTIONS);
    kill(target->pid, SIGCONT);
    ck_assert_str_eq(order(target, "n"), "7");
    interrupt(command);
    assert_works_as_before(target);
}

/* Each stop is a context switch, and the order makes 1,000 calls. */
LOOP_TEST(with_only_function_faults_no_syscall_stops, 2)
{
    struct background *target = start("attachee obey");
    attach_to(target->pid, _i ? FULL_DISK : "--fault fn/next_number:retval=7");
    ck_assert_int_eq(strtol(order(target, "g"), NULL, 10) >= 1000, _i);
}

TEST(an_unknown_function_gets_near_matches_at_once_and_is_an_error_at_the_end)
{
    struct background *target = start("attachee obey");
    struct background *command = attach_to(target->pid, "--fault fn/next_numbr:retval=7 --for 1ms");
    ck_assert_contains(command->printed.bytes, "next_number");
    ck_assert_int_eq(background_finish(command), 2 << 8);
    assert_works_as_before(target);
}

/* ---- Under load ---- */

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
    struct background *target = start("attachee busy");
    const uint64_t code = code_of(target->pid);
    int64_t fired = 0;
    for (int i = 0; i < test_rounds(15, 1000) || fired == 0; i++)
        fired += cycle(target, i, harmless[(size_t)i % COUNT_OF(harmless)]);
    assert_intact(target, code);
}

TEST(killing_the_command_at_any_moment_does_no_harm)
{
    struct background *target = start("attachee busy");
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
        pid_t children[4];
        for (size_t j = procfs_children(children, COUNT_OF(children)); j-- > 0;) {
            int status = 0;
            if (children[j] != target->pid)
                waitpid(children[j], &status, 0);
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

/* ---- Refusals ---- */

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

    struct background *target = start("attachee obey");
    ck_assert_str_eq(order(target, "T"), "0");
    assert_refused(sh("mishap attach $(ls /proc/%1$d/task | grep -vx %1$d)", target->pid),
                   "is a thread of process", "attach to");
    background_send(target, "x");
    while (procfs_state(target->pid) != 'Z' || procfs_status_number(target->pid, "Threads") > 1)
        usleep(1000);
    assert_refused(sh("mishap attach %d", target->pid), "zombie", "start it again");
}

TEST(another_tracer_is_named_even_where_it_holds_one_thread)
{
    struct background *target = start("attachee obey");
    struct background *first = attach_to(target->pid, "");
    assert_refused(sh("mishap attach %d", target->pid), "traced, by mishap-tracer", "detach");
    interrupt(first);

    ck_assert_str_eq(order(target, "T"), "0");
    ck_assert_int_eq(ptrace(PTRACE_SEIZE, target->pid, NULL, NULL), 0);
    assert_refused(sh("mishap attach %d", target->pid), "traced, by attach_test", "detach");
    ck_assert_str_eq(order(target, "w"), "4");
}

TEST(another_users_process_is_refused)
{
    if (getuid() != 0)
        test_skip("only root can start a process as another user");
    struct background *target = start("attachee obey");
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
    struct background *target = start("attachee obey");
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
