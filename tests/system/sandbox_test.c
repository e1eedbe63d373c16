/* A sandbox's life: choosing a level, what it isolates, and that it always ends. */
#include "harness/sandbox/confine.h"
#include "harness/sandbox/scratch.h"
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/sandboxed.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <mqueue.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/msg.h>
#include <sys/prctl.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static void send_path(const struct sandbox *sandbox, int channel)
{
    const char *path = sandbox_temporary_directory(sandbox);
    fd_write_all(channel, path, strlen(path) + 1);
}

struct path {
    char text[PATH_MAX];
};

static struct path await_path(int channel)
{
    struct path path = {0};
    ck_assert_int_gt(read(channel, path.text, sizeof path.text), 0);
    ck_assert_msg(path.text[0] == '/', "%.200s", path.text);
    return path;
}

/* The daemon holds the channel for as long as it lives. */
static void start_daemon(struct sandbox *sandbox, int channel)
{
    if (sandboxed_fork(sandbox) == 0) {
        REQUIRE(setsid() > 0 && signal(SIGTERM, SIG_IGN) != SIG_ERR);
        if (fork() != 0)
            _exit(0);
        send_path(sandbox, channel);
        char byte;
        _exit(read(channel, &byte, 1) < 0);
    }
    pause();
}

static void assert_nothing_left(int channel, struct path temporary)
{
    char byte;
    ck_assert_int_eq(recv(channel, &byte, 1, MSG_DONTWAIT), 0);
    if (strcmp(temporary.text, "/tmp") != 0) {
        *strrchr(temporary.text, '/') = '\0';
        ck_assert_int_eq(access(temporary.text, F_OK), -1);
    }
}

LOOP_TEST(daemon_in_new_session_dies_with_the_sandbox, AT_BOTH_LEVELS)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    struct sandboxed first = sandboxed_start(&options, start_daemon);
    struct sandboxed second = sandboxed_start(&options, start_daemon);
    const struct path first_path = await_path(first.channel),
                      second_path = await_path(second.channel);
    ck_assert_int_eq(sandbox_stop(&first.keeper), SIGKILL);
    assert_nothing_left(first.channel, first_path);
    ck_assert_int_eq(access(second_path.text, F_OK), 0);
    ck_assert_int_eq(sandbox_stop(&second.keeper), SIGKILL);
    assert_nothing_left(second.channel, second_path);
    ck_assert_int_eq(waitpid(-1, NULL, WNOHANG), -1);
}

static int daemon_channel;

static int keep_daemon(struct sandbox *sandbox, const struct worker_start *start)
{
    (void)start;
    start_daemon(sandbox, daemon_channel);
    return 0;
}

LOOP_TEST(nothing_outlives_a_supervisor_that_gets_sigkill, AT_BOTH_LEVELS)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    ck_assert_int_eq(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
    int ends[2];
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    daemon_channel = ends[1];
    const pid_t supervisor = fork();
    ck_assert_int_ge(supervisor, 0);
    if (supervisor == 0) {
        struct sandbox_keeper keeper;
        if (sandbox_start(&options, &ends[1], 1, keep_daemon, NULL, &keeper, NULL) == 0)
            pause();
        _exit(1);
    }
    close(ends[1]);
    const struct path path = await_path(ends[0]);
    ck_assert_int_eq(kill(supervisor, SIGKILL), 0);
    int reaped = 0;
    while (wait(NULL) > 0)
        reaped++;
    ck_assert_int_eq(reaped, 2); /* the supervisor and the keeper */
    assert_nothing_left(ends[0], path);
}

static void only_wait(struct sandbox *sandbox, int channel)
{
    send_path(sandbox, channel);
    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGTERM);
    _exit(sigwaitinfo(&wanted, NULL));
}

LOOP_TEST(stop_cleans_up_after_a_killed_keeper, AT_BOTH_LEVELS)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    struct sandboxed started = sandboxed_start(&options, only_wait);
    const struct path path = await_path(started.channel);
    ck_assert_int_eq(kill(started.keeper.pid, SIGKILL), 0);
    ck_assert_int_eq(sandbox_stop(&started.keeper), SIGKILL);
    assert_nothing_left(started.channel, path);
}

LOOP_TEST(interrupt_and_status_get_through_with_sigchld_ignored, AT_BOTH_LEVELS)
{
    ck_assert(signal(SIGCHLD, SIG_IGN) != SIG_ERR);
    const struct sandbox_options options = sandboxed_setting(_i);
    struct sandboxed started = sandboxed_start(&options, only_wait);
    await_path(started.channel);
    sandbox_interrupt(&started.keeper);
    char byte;
    ck_assert_int_eq(read(started.channel, &byte, 1), 0);
    ck_assert_int_eq(sandbox_stop(&started.keeper), W_EXITCODE(SIGTERM, 0));
}

TEST(unlocked_scratch_folder_is_removed_by_the_next_start)
{
    struct scratch *stale, *fresh;
    ck_assert_int_eq(scratch_choose(&stale, NULL), 0);
    ck_assert_int_eq(scratch_create(stale, NULL), 0);
    ck_assert_int_eq(flock(stale->lock, LOCK_UN), 0);
    ck_assert_int_eq(scratch_choose(&fresh, NULL), 0);
    ck_assert_int_eq(scratch_create(fresh, NULL), 0);
    /* Another start on this machine may be the one that is removing it. */
    ck_assert_int_eq(flock(stale->lock, LOCK_EX), 0);
    ck_assert_int_eq(access(stale->path, F_OK), -1);
    scratch_remove(stale);
    scratch_remove(fresh);
}

static bool is_read_only(const char *path)
{
    struct statvfs status;
    return statvfs(path, &status) == 0 && (status.f_flag & ST_RDONLY);
}

static void inspect_system(struct sandbox *sandbox, int channel)
{
    (void)channel;
    REQUIRE(getpid() == 1);
    REQUIRE(is_read_only("/") && is_read_only("/usr") && is_read_only("/sys"));
    REQUIRE(is_read_only("/proc/sys") && is_read_only("/dev") && !is_read_only("/tmp"));
    REQUIRE(sandboxed_shell(sandbox,
                            "test -z \"$(ls /run)\"; test $(ls /dev | wc -l) = 13\n"
                            "exec 3<>/dev/ptmx; test -c /dev/pts/0\n"
                            "grep -q 'NoNewPrivs:.1' /proc/self/status\n"
                            "held=0x$(sed -n 's/CapEff:.//p' /proc/self/status); admin=21\n"
                            "test $((held >> admin & 1)) = 0\n"
                            "test $(id -u) = 0 || test $((held)) = 0"));
}

LOOP_TEST(system_is_read_only_and_runs_lack_privileges, WITH_NAMESPACES)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    sandboxed_run(&options, inspect_system);
    user_forbid_call(SYS_mount_setattr, ENOSYS); /* as on an older kernel */
    sandboxed_run(&options, inspect_system);
}

static void leave_ipc_objects(struct sandbox *sandbox, int channel)
{
    (void)channel;
    for (int run = 0; run < 2; run++) {
        const int flags = IPC_CREAT | IPC_EXCL;
        for (key_t key = 1; key < 3; key++)
            REQUIRE(shmget(key, 1, flags) >= 0 && msgget(key, flags) >= 0 &&
                    semget(key, 1, flags) >= 0);
        REQUIRE(mq_open("/queue", O_RDWR | O_CREAT | O_EXCL, 0600, NULL) >= 0 || errno == ENOSYS);
        sandboxed_reset(sandbox);
    }
}

LOOP_TEST(reset_removes_ipc_objects, WITH_NAMESPACES)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    sandboxed_run(&options, leave_ipc_objects);
}

static struct sockaddr_in address;

static int listen_at_address(void)
{
    const int fd = socket(AF_INET, SOCK_STREAM, 0);
    socklen_t length = sizeof address;
    const bool listens = bind(fd, (struct sockaddr *)&address, length) == 0 && listen(fd, 4) == 0 &&
                         getsockname(fd, (struct sockaddr *)&address, &length) == 0;
    return listens ? fd : -1;
}

static bool can_connect(void)
{
    AUTO(fd) const int client = socket(AF_INET, SOCK_STREAM, 0);
    return connect(client, (struct sockaddr *)&address, sizeof address) == 0;
}

static void use_own_network(struct sandbox *sandbox, int channel)
{
    (void)channel;
    REQUIRE(!can_connect());
    REQUIRE(listen_at_address() >= 0 && can_connect());
    REQUIRE(sandboxed_shell(sandbox, "test $(cat /proc/sys/net/ipv4/tcp_max_tw_buckets) = 0"));
}

static void use_host_network(struct sandbox *sandbox, int channel)
{
    (void)sandbox, (void)channel;
    REQUIRE(can_connect());
}

LOOP_TEST(server_outside_is_reached_only_with_the_host_network, WITH_NAMESPACES)
{
    struct sandbox_options options = sandboxed_setting(_i);
    address =
        (struct sockaddr_in){.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    AUTO(fd) const int server = listen_at_address();
    ck_assert_int_ge(server, 0);
    sandboxed_run(&options, use_own_network);
    options.host_network = true;
    sandboxed_run(&options, use_host_network);
}

TEST(without_namespaces_basic_takes_over_and_says_why)
{
    if (!landlock_is_usable())
        test_skip("Landlock is not available");
    user_forbid_namespaces();
    struct error notice, err;
    enum sandbox_level level = SANDBOX_AUTO;
    ck_assert_int_eq(sandbox_choose_level(&level, &notice, &err), 0);
    ck_assert_int_eq(level, SANDBOX_BASIC);
    ck_assert_contains(notice.message, "Docker");
    level = SANDBOX_NAMESPACES;
    ck_assert_int_eq(sandbox_choose_level(&level, &notice, &err), -EPERM);
    ck_assert_contains(err.message, "--sandbox basic");
}

TEST(without_landlock_basic_runs_only_by_name)
{
    user_forbid_namespaces();
    user_forbid_landlock();
    struct error notice, err;
    enum sandbox_level level = SANDBOX_AUTO;
    ck_assert_int_lt(sandbox_choose_level(&level, &notice, &err), 0);
    ck_assert_contains(err.message, "--sandbox basic");
    level = SANDBOX_BASIC;
    ck_assert_int_eq(sandbox_choose_level(&level, &notice, &err), 0);
    ck_assert_contains(notice.message, "Landlock");
}

static void assert_refused(enum sandbox_level level, const char *writable, const char *part)
{
    const struct sandbox_options options = {.level = level,
                                            .writable = (const char *const[]){writable, NULL}};
    struct sandbox_keeper keeper;
    struct error err;
    ck_assert_int_lt(sandbox_start(&options, NULL, 0, keep_daemon, NULL, &keeper, &err), 0);
    ck_assert_contains(err.message, part);
    ck_assert_int_eq(waitpid(-1, NULL, WNOHANG), -1);
}

TEST(impossible_requests_name_the_cause_and_the_remedy)
{
    user_forbid_namespaces();
    assert_refused(SANDBOX_NAMESPACES, NULL, "cannot create namespaces");
    assert_refused(SANDBOX_NAMESPACES, "missing", "missing: No such file");
    assert_refused(SANDBOX_BASIC, "..", "needs namespaces");
    ck_assert_int_eq(chdir("/"), 0);
    assert_refused(SANDBOX_BASIC, NULL, "change to the folder");
}
