#include "harness/base/child.h"

#include "harness/base/interrupt.h"
#include "inject/base/clock.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static void become(const struct child *child, int failure)
{
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    for (const char *const *variable = child->variables; variable && *variable; variable++)
        putenv((char *)*variable);
    dup2(child->output, STDOUT_FILENO);
    if (child->program >= 0)
        fexecve(child->program, (char *const *)child->argv, environ);
    else
        execv(child->argv[0], (char *const *)child->argv);
    const int number = errno;
    _exit(write(failure, &number, sizeof number) < 0 ? 126 : 127);
}

int child_run(const struct child *child, struct error *err)
{
    int failure[2];
    if (pipe2(failure, O_CLOEXEC) < 0)
        return error_errno(err, "cannot create a pipe");
    const pid_t pid = fork();
    if (pid == 0)
        become(child, failure[1]);
    int number = pid < 0 ? errno : 0;
    close(failure[1]);
    const bool started =
        pid > 0 && TEMP_FAILURE_RETRY(read(failure[0], &number, sizeof number)) == 0;
    close(failure[0]);

    AUTO(fd) const int handle = started ? (int)syscall(SYS_pidfd_open, pid, 0) : -1;
    struct pollfd end = {.fd = handle, .events = POLLIN};
    int r = 0;
    while (handle >= 0 && r == 0)
        r = interrupt_poll(&end, 1, NEVER);
    if (r == -EINTR)
        kill(pid, interrupt_signal());
    int status = 0;
    if (pid > 0)
        TEMP_FAILURE_RETRY(waitpid(pid, &status, 0));
    if (interrupt_signal())
        return error_set(err, -EINTR, "interrupted");
    errno = number;
    return started ? status : error_errno(err, "cannot run %s", child->argv[0]);
}
