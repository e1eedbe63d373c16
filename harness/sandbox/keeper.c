/* Starts and ends a sandbox's keeper and its worker. */
#include "harness/sandbox/layout.h"
#include "harness/sandbox/namespaces.h"
#include "harness/sandbox/outcome.h"
#include "harness/sandbox/scratch.h"
#include "inject/base/signal_mask.h"
#include "inject/process/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

enum { SETUP_FAILED = 2 };
enum { WORKER_DEATH_MILLISECONDS = 10000 }; /* a killed worker may be stuck in the kernel */

struct launch {
    enum sandbox_level level;
    bool host_network;
    const struct plan *plan;
    struct scratch *scratch;
    const int *kept_fds;
    size_t kept_count;
    int (*work)(struct sandbox *, const struct worker_start *);
    const struct worker_start *start;
    int control;    /* the keeper sends the worker's pid on it, and at the end its status */
    int report;     /* takes the outcome of the setup */
    int supervisor; /* a pidfd, since a fork of the supervisor may hold its end of `control` */
};

static int open_pidfd(pid_t pid)
{
    return (int)syscall(SYS_pidfd_open, pid, 0);
}

static bool has_fd(const int *fds, size_t count, int fd)
{
    for (size_t i = 0; i < count; i++)
        if (fds[i] == fd)
            return true;
    return false;
}

static void close_others(const int *kept, size_t kept_count, const int *own, size_t own_count)
{
    AUTO(text_list) text_list names = {0};
    tree_list(AT_FDCWD, "/proc/self/fd", &names);
    for (EACH_ITEM(name, names)) {
        int64_t fd;
        if (integer_parse(*name, &fd) && fd > STDERR_FILENO && !has_fd(kept, kept_count, (int)fd) &&
            !has_fd(own, own_count, (int)fd))
            close((int)fd);
    }
}

/* ---- The worker ---- */

/* Only the keeper holds the other end of `keeper_pipe`, so a hang-up means that it has died. */
static int run_worker(const struct launch *launch, int keeper_pipe)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (poll(&(struct pollfd){.fd = keeper_pipe}, 1, 0) != 0)
        return SETUP_FAILED;
    close_others(launch->kept_fds, launch->kept_count, &launch->report, 1);
    setsid();
    prctl(PR_SET_CHILD_SUBREAPER, 1); /* it adopts orphans at either level */

    struct sandbox sandbox;
    struct error err;
    const mode_t mask = umask(022);
    int r = launch->level == SANDBOX_NAMESPACES
                ? layout_with_namespaces(&sandbox, launch->plan, launch->host_network, &err)
                : layout_in_scratch(&sandbox, launch->plan, launch->scratch->path, &err);
    umask(mask);
    if (r == 0 && chdir(sandbox.directory) < 0)
        r = error_errno(&err, "cannot enter %s", sandbox.directory);
    outcome_send(launch->report, r, &err);
    close(launch->report);
    return r < 0 ? SETUP_FAILED : launch->work(&sandbox, launch->start);
}

/* ---- The keeper ---- */

static void send_number(int control, int number)
{
    send(control, &number, sizeof number, MSG_NOSIGNAL);
}

/* Returns the worker's wait status. */
static int watch(const struct launch *launch, pid_t worker, int deaths)
{
    struct pollfd events[] = {
        {deaths, POLLIN, 0}, {launch->control, POLLIN, 0}, {launch->supervisor, POLLIN, 0}};
    int status = SIGKILL;
    while (TEMP_FAILURE_RETRY(poll(events, COUNT_OF(events), -1)) > 0 && !events[2].revents) {
        struct signalfd_siginfo death;
        if (events[0].revents && read(deaths, &death, sizeof death) > 0)
            for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG | __WALL)) > 0;)
                if (pid == worker)
                    return status;
        if (events[1].revents) {
            char request;
            if (read(launch->control, &request, 1) != 1)
                break;
            kill(worker, SIGTERM);
        }
    }
    kill(worker, SIGKILL);
    (void)TEMP_FAILURE_RETRY(waitpid(worker, &status, 0));
    return status;
}

/* A child's pid cannot pass to another process before we reap it. */
static bool kill_children(void)
{
    AUTO(id_list) id_list children = procfs_children(getpid());
    for (EACH_ITEM(child, children))
        kill(*child, SIGKILL);
    return children.count > 0;
}

/* For kernels without that list: only a child of ours can be waited for. */
static void kill_children_slowly(void)
{
    AUTO(text_list) text_list names = {0};
    tree_list(AT_FDCWD, "/proc", &names);
    for (EACH_ITEM(name, names)) {
        int64_t pid;
        siginfo_t info;
        if (integer_parse(*name, &pid) && pid > 0 &&
            waitid(P_PID, (id_t)pid, &info, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0)
            kill((pid_t)pid, SIGKILL);
    }
}

/* Each death may hand us more orphans. */
static void end_descendants(void)
{
    for (pid_t reaped; (reaped = waitpid(-1, NULL, WNOHANG | __WALL)) >= 0;) {
        if (reaped > 0)
            continue;
        if (!kill_children())
            kill_children_slowly();
        waitpid(-1, NULL, __WALL);
    }
}

static pid_t start_worker(const struct launch *launch, int *keeper_pipe, struct error *err)
{
    const int r = launch->level == SANDBOX_NAMESPACES ? namespaces_prepare(err)
                                                      : scratch_create(launch->scratch, err);
    if (r < 0)
        return r;
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        return error_errno(err, "cannot create a pipe");
    const pid_t worker = fork();
    if (worker == 0) {
        close(ends[1]);
        _exit(run_worker(launch, ends[0]));
    }
    *keeper_pipe = ends[1];
    return worker < 0 ? error_errno(err, "cannot start the sandbox's worker") : worker;
}

static void run_keeper(const struct launch *launch)
{
    setsid();
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    (void)signal(SIGCHLD, SIG_DFL);
    const sigset_t child_signal = SIGNALS(SIGCHLD);

    struct error err;
    int keeper_pipe = -1;
    const int deaths = signalfd(-1, &child_signal, SFD_CLOEXEC);
    const pid_t worker = deaths < 0 ? error_errno(&err, "cannot create a signalfd")
                                    : start_worker(launch, &keeper_pipe, &err);
    send_number(launch->control, worker);
    int status = W_EXITCODE(SETUP_FAILED, 0);
    if (worker < 0) {
        outcome_send(launch->report, worker, &err);
    } else {
        const int own[] = {launch->control, launch->supervisor, keeper_pipe, deaths,
                           launch->scratch ? launch->scratch->lock : -1};
        close(launch->report);
        close_others(NULL, 0, own, COUNT_OF(own));
        status = watch(launch, worker, deaths);
    }
    end_descendants();
    if (launch->scratch && launch->scratch->lock >= 0)
        scratch_remove(launch->scratch);
    send_number(launch->control, status);
}

/* ---- The supervisor ---- */

static bool receive_number(int control, int *number)
{
    ssize_t got;
    /* A keeper that ends with a request unread resets the connection; its messages still follow. */
    do
        got = recv(control, number, sizeof *number, 0);
    while (got < 0 && (errno == EINTR || errno == ECONNRESET));
    return got == sizeof *number;
}

/* No handler of the supervisor's may run in the keeper, so it is born with signals blocked. */
static pid_t fork_keeper(const struct launch *launch, int control, int report)
{

    (void)fflush(NULL);
    AUTO(signal_mask) const sigset_t mask = signals_block(all_signals());
    const pid_t pid = fork();
    if (pid == 0) {
        close(control);
        close(report);
        run_keeper(launch);
        _exit(0);
    }

    return pid;
}

static int launch_keeper(struct launch *launch, struct sandbox_keeper *keeper, struct error *err)
{
    int report[2], control[2];
    if (pipe2(report, O_CLOEXEC) < 0)
        return error_errno(err, "cannot create a pipe");
    AUTO(fd) const int outcome = report[0];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, control) < 0) {
        close(report[1]);
        return error_errno(err, "cannot create a socket pair");
    }
    AUTO(fd) const int supervisor = open_pidfd(getpid());
    launch->supervisor = supervisor;
    launch->report = report[1];
    launch->control = control[1];
    keeper->control = control[0];
    keeper->pid = fork_keeper(launch, control[0], outcome);
    close(report[1]);
    close(control[1]);
    if (keeper->pid < 0)
        return error_errno(err, "cannot start the sandbox's keeper");
    pid_t worker;
    if (receive_number(keeper->control, &worker) && worker > 0)
        keeper->worker = open_pidfd(worker);
    return outcome_receive(outcome, err);
}

int sandbox_start(const struct sandbox_options *options, const int *kept_fds, size_t kept_count,
                  int (*work)(struct sandbox *, const struct worker_start *),
                  const struct worker_start *start, struct sandbox_keeper *out, struct error *err)
{
    AUTO(plan) struct plan plan = {0};
    struct launch launch = {.level = options->level,
                            .host_network = options->host_network,
                            .plan = &plan,
                            .kept_fds = kept_fds,
                            .kept_count = kept_count,
                            .work = work,
                            .start = start};
    int r = launch.level == SANDBOX_AUTO ? sandbox_choose_level(&launch.level, NULL, err) : 0;
    if (r == 0)
        r = plan_create(options, launch.level, &plan, err);
    if (r == 0 && launch.level == SANDBOX_BASIC)
        r = scratch_choose(&launch.scratch, err);
    if (r < 0)
        return r;

    struct sandbox_keeper keeper = {
        .pid = -1, .control = -1, .worker = -1, .scratch = launch.scratch};
    r = launch_keeper(&launch, &keeper, err);
    if (r < 0) {
        sandbox_stop(&keeper);
        return r;
    }
    *out = keeper;
    return 0;
}

void sandbox_interrupt(const struct sandbox_keeper *keeper)
{
    const int saved = errno;
    if (keeper->pid > 0)
        send(keeper->control, "", 1, MSG_NOSIGNAL | MSG_DONTWAIT);
    errno = saved;
}

int sandbox_stop(struct sandbox_keeper *keeper)
{
    const struct sandbox_keeper ending = *keeper;
    *keeper = (struct sandbox_keeper){.pid = -1, .control = -1, .worker = -1};
    int status = SIGKILL; /* what a worker gets when its keeper is killed */
    bool keeper_was_killed = false;
    if (ending.pid > 0) {
        shutdown(ending.control, SHUT_WR);
        keeper_was_killed = !receive_number(ending.control, &status);
        if (keeper_was_killed && ending.worker >= 0)
            (void)TEMP_FAILURE_RETRY(
                poll(&(struct pollfd){ending.worker, POLLIN, 0}, 1, WORKER_DEATH_MILLISECONDS));
        (void)TEMP_FAILURE_RETRY(waitpid(ending.pid, NULL, 0));
    }
    if (ending.pid != 0) {
        auto_fd(&ending.control);
        auto_fd(&ending.worker);
    }
    if (keeper_was_killed)
        scratch_remove(ending.scratch);
    else
        scratch_free(ending.scratch);
    return status;
}
