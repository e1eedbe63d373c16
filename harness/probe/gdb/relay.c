#include "harness/probe/gdb/relay.h"

#include "harness/base/console.h"
#include "harness/probe/gdb/echo.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <termios.h>

static bool in_background;

struct terminal {
    int master, slave; /* of GDB's, or -1 */
    struct termios usual;
};

void relay_note_terminal(void)
{
    const pid_t foreground = tcgetpgrp(STDIN_FILENO);
    in_background = foreground > 0 && foreground != getpgrp();
}

static void copy_size(const struct terminal *terminal)
{
    struct winsize size;
    if (terminal->master >= 0 && ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0)
        ioctl(terminal->master, TIOCSWINSZ, &size);
}

static struct terminal terminal_take(void)
{
    struct terminal terminal = {.master = -1, .slave = -1};
    if (in_background || !isatty(STDOUT_FILENO) || tcgetattr(STDIN_FILENO, &terminal.usual) < 0)
        return terminal;
    AUTO(fd) const int master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (unlockpt(master) < 0 ||
        (terminal.slave = ioctl(master, TIOCGPTPEER, O_RDWR | O_NOCTTY)) < 0) {
        console_warn("GDB gets no terminal of its own, so Ctrl-C ends it: %s", strerror(errno));
        return terminal;
    }
    terminal.master = dup(master);
    tcsetattr(terminal.slave, TCSANOW, &terminal.usual);
    copy_size(&terminal);
    struct termios raw = terminal.usual;
    cfmakeraw(&raw);
    tcsetattr(STDIN_FILENO, TCSADRAIN, &raw);
    return terminal;
}

static void enter_terminal(const struct terminal *terminal)
{
    if (in_background)
        dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    if (terminal->master < 0)
        return;
    setsid();
    ioctl(terminal->slave, TIOCSCTTY, 0);
    for (int fd = 0; fd < 3; fd++)
        if (isatty(fd))
            dup2(terminal->slave, fd);
}

static ssize_t pass_on(int from, int to)
{
    char block[4096];
    const ssize_t length = read(from, block, sizeof block);
    if (length > 0)
        fd_write_all(to, block, (size_t)length);
    return length;
}

static void relay_until_end(const struct terminal *terminal, struct echo *echo, pid_t gdb)
{
    AUTO(fd) const int end = (int)syscall(SYS_pidfd_open, gdb, 0);
    struct pollfd events[] = {{end, POLLIN, 0},
                              {terminal->master, POLLIN, 0},
                              {terminal->master < 0 ? -1 : STDIN_FILENO, POLLIN, 0}};
    while (end >= 0 && !events[0].revents && !worker_interrupted) {
        if (poll(events, COUNT_OF(events), TRACE_TICK_MS) < 0)
            continue;
        copy_size(terminal);
        echo_news(echo, terminal->master >= 0);
        if (events[1].revents)
            pass_on(terminal->master, STDOUT_FILENO);
        if (events[2].revents && pass_on(STDIN_FILENO, terminal->master) <= 0 &&
            events[2].revents & (POLLHUP | POLLERR))
            return;
    }
    while (!worker_interrupted && pass_on(terminal->master, STDOUT_FILENO) > 0)
        continue;
}

static void run_relay(const struct gdb_command *command, const struct gdb_trigger *trigger)
{
    struct echo echo = {.trigger = trigger};
    echo_news(&echo, false);
    const struct terminal terminal = terminal_take();
    const pid_t gdb = fork();
    if (gdb == 0) {
        enter_terminal(&terminal);
        gdb_become(command, engine_sandbox(trigger->probe.engine));
    }
    if (gdb > 0) {
        relay_until_end(&terminal, &echo, gdb);
        kill(gdb, SIGKILL);
        TEMP_FAILURE_RETRY(waitpid(gdb, NULL, 0));
    }
    if (terminal.master >= 0)
        tcsetattr(STDIN_FILENO, TCSADRAIN, &terminal.usual);
    if (gdb < 0)
        console_warn("cannot fork, to start GDB");
}

int relay_start(const struct gdb_command *command, const struct gdb_trigger *trigger,
                struct error *err)
{
    fflush(NULL);
    const pid_t relay = fork();
    if (relay == 0) {
        run_relay(command, trigger);
        _exit(0);
    }
    const int pidfd = relay < 0 ? -1 : (int)syscall(SYS_pidfd_open, relay, 0);
    return pidfd < 0 ? error_errno(err, "cannot start GDB") : pidfd;
}
