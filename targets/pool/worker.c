#include "worker.h"

#include <errno.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* Runs in a fork of a threaded process, so it may make plain system calls and nothing else. */
__attribute__((noreturn)) static void serve(int connection)
{
    if (dup2(connection, STDIN_FILENO) < 0)
        _exit(1);
    /* A copy of the parent's end of any connection would keep that worker from seeing its end. */
    closefrom(STDIN_FILENO + 1);

    char request;
    while (read(STDIN_FILENO, &request, 1) == 1 && write(STDIN_FILENO, &request, 1) == 1)
        continue;
    _exit(0);
}

int worker_start(struct worker *out)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;

    struct worker worker = {.pid = fork(), .pidfd = -1, .connection = ends[0]};
    if (worker.pid == 0)
        serve(ends[1]);
    if (worker.pid > 0)
        worker.pidfd = (int)syscall(SYS_pidfd_open, worker.pid, 0);
    const int error = errno;
    close(ends[1]);

    if (worker.pidfd < 0) {
        worker_stop(&worker);
        return -error;
    }
    *out = worker;
    return 0;
}

void worker_stop(const struct worker *worker)
{
    /* The pid cannot have been reused: it is our child, and only this function reaps it. */
    if (worker->pid > 0) {
        kill(worker->pid, SIGKILL);
        while (waitpid(worker->pid, NULL, 0) < 0 && errno == EINTR)
            continue;
    }
    if (worker->pidfd >= 0)
        close(worker->pidfd);
    close(worker->connection);
}
