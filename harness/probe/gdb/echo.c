#include "harness/probe/gdb/echo.h"

#include "inject/base/file.h"

#include <fcntl.h>
#include <sys/param.h>

/* About a screen of what came before GDB, and then no flood that would keep keys from it. */
enum { EARLIER_BYTES = 2000, BYTES_AT_ONCE = 1 << 16 };

static void add_lines(struct text *out, const char *bytes, size_t length, const char *line_break)
{
    for (size_t start = 0, i = 0; i <= length; i++) {
        if (i < length && bytes[i] != '\n' && bytes[i] != '\t')
            continue;
        text_add_printable(out, bytes + start, i - start);
        if (i < length)
            text_add(out, bytes[i] == '\n' ? line_break : "\t");
        start = i + 1;
    }
}

/* Of a flood only the end is shown, so that the keys still get through. */
static void show(int file, off_t *shown, off_t most, int to, bool is_raw)
{
    static char block[BYTES_AT_ONCE];
    struct stat status;
    if (fstat(file, &status) < 0 || status.st_size == *shown)
        return;
    const char *line_break = is_raw && isatty(to) ? "\r\n" : "\n";
    const off_t start = MAX(MIN(*shown, status.st_size), status.st_size - most);
    const ssize_t length = MAX(pread(file, block, (size_t)(status.st_size - start), start), 0);
    AUTO(text) struct text text = {0};
    if (start > *shown)
        text_format(&text, "[%jd bytes of output left out]%s", (intmax_t)(start - *shown),
                    line_break);
    add_lines(&text, block, (size_t)length, line_break);
    fd_write_all(to, text.bytes, text.length);
    *shown = start + length;
}

void echo_news(struct echo *echo, bool is_raw)
{
    const off_t most = echo->has_begun ? BYTES_AT_ONCE : EARLIER_BYTES;
    echo->has_begun = true;
    const struct child_monitor *children = echo->trigger->children;
    const int *streams = engine_plan(echo->trigger->probe.engine)->launch.streams;
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        if (streams[fd] > STDERR_FILENO && streams[fd] != streams[fd - 1])
            show(streams[fd], &echo->streams[fd], most, fd, is_raw);
    for (size_t i = 0; children && i < registry_count(child_monitor_registry(children)); i++) {
        AUTO(fd) const int file = child_monitor_open_output(children, i, O_RDONLY);
        show(file, &echo->servers[i], most, STDERR_FILENO, is_raw);
    }
}
