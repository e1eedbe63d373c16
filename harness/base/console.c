#include "harness/base/console.h"

#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>

static struct {
    int fd, result_fd;
    bool brief;
    int lost; /* why, as a negative errno */
    const char *what;
    int64_t started, shown;
    bool bar_is_up;
} console = {.fd = STDOUT_FILENO, .result_fd = STDOUT_FILENO};

void console_setup(bool stdout_is_taken, bool brief)
{
    console.fd = stdout_is_taken ? STDERR_FILENO : STDOUT_FILENO;
    console.brief = brief;
    /* A model's own prints, and what it left in stdio's buffer, must not get into the result. */
    if (stdout_is_taken && console.result_fd == STDOUT_FILENO) {
        const int aside = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        if (aside >= 0 && dup2(STDERR_FILENO, STDOUT_FILENO) >= 0)
            console.result_fd = aside;
    }
}

void console_leave_stdout_alone(void)
{
    console.fd = STDERR_FILENO;
}

int console_write_result(const char *text, struct error *err)
{
    const int r = fd_write_all(console.result_fd, text, strlen(text));
    return error_code(err, r, "cannot write to standard output");
}

static bool is_terminal(int fd)
{
    const char *kind = getenv("TERM");
    return isatty(fd) && !(kind && strcmp(kind, "dumb") == 0);
}

static void clear_bar(void)
{
    if (console.bar_is_up)
        fd_write_all(STDERR_FILENO, "\r\033[K", 4);
    console.bar_is_up = false;
}

static void put(int fd, const char *string)
{
    static const char *const styles[] = {"\033[1m",  "\033[1;31m", "\033[1;32m",
                                         "\033[33m", "\033[2m",    "\033[0m"};
    const char *no_colour = getenv("NO_COLOR");
    const bool coloured = is_terminal(fd) && !(no_colour && *no_colour);
    AUTO(text) struct text out = {0};
    while (*string) {
        const size_t length = strcspn(string, "\n" STYLES);
        text_add_printable(&out, string, length);
        string += length;
        if (*string == '\n')
            text_add(&out, "\n");
        else if (*string && coloured)
            text_add(&out, styles[*string - 1]);
        string += *string != '\0';
    }
    clear_bar();
    const int r = fd_write_all(fd, text_string(&out), out.length);
    if (r < 0 && fd == STDOUT_FILENO)
        console.lost = r;
}

void console_print(const char *format, ...)
{
    AUTO(text) struct text text = {0};
    va_list args;
    va_start(args, format);
    text_vformat(&text, format, args);
    va_end(args);
    put(console.fd, text_string(&text));
}

void console_end_with_duration(int64_t duration)
{
    if (duration > 0)
        console_print(", in %s", duration_rounded(duration).text);
    console_print("\n");
}

void console_warn(const char *format, ...)
{
    AUTO(text) struct text text = {0};
    text_add(&text, "mishap: ");
    va_list args;
    va_start(args, format);
    text_vformat(&text, format, args);
    va_end(args);
    text_add(&text, ends_with(text.bytes, "\n") ? "" : "\n");
    put(STDERR_FILENO, text.bytes);
}

int console_error(const struct error *err)
{
    console_warn("%s", err->message);
    return 2;
}

int console_finish(struct error *err)
{
    clear_bar();
    /* NFS reports a failed write only at the next close. */
    const int copy = fcntl(console.result_fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (copy >= 0 && close(copy) < 0 && errno != EINTR)
        console.lost = -errno;
    return error_code(err, console.lost, "cannot write to standard output");
}

static void draw_bar(const char *line, uint64_t done, uint64_t total)
{
    enum { BAR_WIDTH = 24 };
    AUTO(text) struct text bar = {0};
    if (total > 0) {
        text_add(&bar, "[");
        for (uint64_t i = 0; i < BAR_WIDTH; i++)
            text_add(&bar, i * total < done * BAR_WIDTH ? "#" : "-");
        text_add(&bar, "] ");
    }
    text_add(&bar, line);
    struct winsize size = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
    AUTO(free)
    char *fitted = xformat("\r%.*s\033[K", size.ws_col > 1 ? size.ws_col - 1 : 79, bar.bytes);
    fd_write_all(STDERR_FILENO, fitted, strlen(fitted));
    console.bar_is_up = true;
}

void progress_show(const char *what, uint64_t done, uint64_t total)
{
    const int64_t now = clock_now();
    if (console.what != what) {
        console.what = what;
        console.started = console.shown = now;
    }
    const bool terminal = is_terminal(STDERR_FILENO);
    if (console.brief || now - console.started < SECOND / 3 ||
        now - console.shown < (terminal ? SECOND / 10 : 5 * SECOND))
        return;
    console.shown = now;
    AUTO(text) struct text line = {0};
    text_format(&line, "%" PRIu64, done);
    if (total > 0)
        text_format(&line, " of %" PRIu64, total);
    text_format(&line, " %s", what);
    if (done > 0 && total > done) {
        const double left = (double)(now - console.started) * (double)(total - done) / (double)done;
        text_format(&line, ", about %s left",
                    duration_rounded((int64_t)MIN(MAX(left, 1e9), 1e17)).text);
    }
    if (terminal)
        draw_bar(line.bytes, done, total);
    else
        console_warn("%s", line.bytes);
}

void progress_end(void)
{
    clear_bar();
    console.what = NULL;
}
