#include "inject/process/procfs.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

enum { STATUS_BYTES = 4096, NAME_BYTES = 96 };
enum { LARGEST_MAPS = 64 << 20 }; /* 1 KB for each mapping that the kernel allows by default */

struct proc_path procfs_path(pid_t tid, const char *format, ...)
{
    struct proc_path path;
    const size_t used = (size_t)snprintf(path.text, sizeof path.text, "/proc/%d/", tid);
    va_list args;
    va_start(args, format);
    vsnprintf(path.text + used, sizeof path.text - used, format, args);
    va_end(args);
    return path;
}

struct proc_path fd_path(int fd)
{
    struct proc_path path;
    snprintf(path.text, sizeof path.text, "/proc/self/fd/%d", fd);
    return path;
}

static bool read_start(struct proc_path path, char *buffer, size_t capacity)
{
    AUTO(fd) const int fd = open(path.text, O_RDONLY | O_CLOEXEC);
    const ssize_t length = fd < 0 ? -1 : read(fd, buffer, capacity - 1);
    buffer[length < 0 ? 0 : length] = '\0';
    return length >= 0;
}

bool procfs_read(pid_t tid, const char *name, char *buffer, size_t capacity)
{
    return read_start(procfs_path(tid, "%s", name), buffer, capacity);
}

size_t procfs_path_length(const char *path)
{
    static const char deleted[] = " (deleted)";
    return strlen(path) - (ends_with(path, deleted) ? strlen(deleted) : 0);
}

static bool read_link(struct proc_path path, char target[PATH_MAX])
{
    const ssize_t length = readlink(path.text, target, PATH_MAX - 1);
    target[length < 0 ? 0 : length] = '\0';
    target[procfs_path_length(target)] = '\0';
    return length >= 0;
}

bool procfs_link(pid_t tid, const char *name, char target[PATH_MAX])
{
    return read_link(procfs_path(tid, "%s", name), target);
}

bool procfs_fd_link(pid_t tid, int fd, char target[PATH_MAX])
{
    return read_link(procfs_path(tid, "fd/%d", fd), target);
}

uint64_t procfs_field(const char *text, const char *label, int base)
{
    const char *at = strstr(text, label);
    return at ? strtoull(at + strlen(label), NULL, base) : 0;
}

bool procfs_identity(pid_t tid, struct task_identity *out)
{
    char status[STATUS_BYTES];
    if (!procfs_read(tid, "status", status, sizeof status))
        return false;
    out->pid = (pid_t)procfs_field(status, "\nTgid:", 10);
    out->parent = (pid_t)procfs_field(status, "\nPPid:", 10);
    return true;
}

int64_t procfs_status_number(pid_t tid, const char *label)
{
    char status[4 * STATUS_BYTES];
    char start[NAME_BYTES];
    snprintf(start, sizeof start, "\n%s:", label);
    procfs_read(tid, "status", status, sizeof status);
    const char *line = strstr(status, start);
    const char *last = line ? memrchr(line, '\t', strcspn(line + 1, "\n")) : NULL;
    return last ? strtoll(last, NULL, 10) : -1;
}

char procfs_state(pid_t tid)
{
    char stat[512];
    read_start(procfs_path(tid, "task/%d/stat", tid), stat, sizeof stat);
    const char *end_of_name = strrchr(stat, ')');
    if (!end_of_name || !end_of_name[1])
        return '\0';
    return end_of_name[2];
}

bool procfs_is_dead(pid_t tid)
{
    const char state = procfs_state(tid);
    return state == 'Z' || state == 'X' || state == '\0';
}

/* The kernel's PF_ flags of a task. One that is gone has `otherwise`. */
static unsigned long task_flags(pid_t tid, unsigned long otherwise)
{
    enum { FLAGS_FIELD = 7 };
    char stat[512];
    procfs_read(tid, "stat", stat, sizeof stat);
    const char *at = strrchr(stat, ')');
    for (int field = 0; at && field < FLAGS_FIELD; field++)
        at = strchr(at + 1, ' ');
    return at ? strtoul(at, NULL, 10) : otherwise;
}

bool procfs_is_exiting(pid_t tid)
{
    enum { EXITING = 0x4 };
    return task_flags(tid, EXITING) & EXITING;
}

bool procfs_is_kernel_thread(pid_t tid)
{
    enum { KERNEL_THREAD = 0x200000 };
    return task_flags(tid, 0) & KERNEL_THREAD;
}

bool procfs_signal_is_default(pid_t tid, int signal)
{
    char status[STATUS_BYTES];
    procfs_read(tid, "status", status, sizeof status);
    return !((procfs_field(status, "\nSigCgt:", 16) | procfs_field(status, "\nSigIgn:", 16)) >>
                 (signal - 1) &
             1);
}

void auto_id_list(id_list *list)
{
    free(list->items);
}

int procfs_list(pid_t pid, const char *folder, id_list *out)
{
    DIR *directory = opendir(procfs_path(pid, "%s", folder).text);
    if (!directory)
        return -errno;
    for (const struct dirent *entry; (entry = readdir(directory));)
        if (entry->d_name[0] != '.')
            ARRAY_PUSH(*out, (int)strtol(entry->d_name, NULL, 10));
    closedir(directory);
    return 0;
}

id_list procfs_children(pid_t tid)
{
    AUTO(text) struct text listing = {0};
    file_read(procfs_path(tid, "task/%d/children", tid).text, SIZE_MAX, &listing, NULL);
    id_list children = {0};
    long pid = 0;
    for (char *at = listing.bytes; at && (pid = strtol(at, &at, 10)) > 0;)
        ARRAY_PUSH(children, (pid_t)pid);
    return children;
}

struct fd_info procfs_fd_info(pid_t tid, int fd)
{
    char info[256];
    if (!read_start(procfs_path(tid, "fdinfo/%d", fd), info, sizeof info))
        return (struct fd_info){.flags = -1};
    return (struct fd_info){(int)procfs_field(info, "\nflags:", 8), procfs_field(info, "pos:", 10)};
}

int procfs_fd_flags(pid_t tid, int fd)
{
    return procfs_fd_info(tid, fd).flags;
}

uint64_t procfs_memory(pid_t pid)
{
    char status[STATUS_BYTES];
    procfs_read(pid, "status", status, sizeof status);
    return 1024 * (procfs_field(status, "\nRssAnon:", 10) +
                   procfs_field(status, "\nRssShmem:", 10) + procfs_field(status, "\nVmSwap:", 10));
}

uint64_t procfs_transferred(pid_t pid)
{
    char io[512];
    procfs_read(pid, "io", io, sizeof io);
    return procfs_field(io, "rchar:", 10) + procfs_field(io, "wchar:", 10);
}

bool procfs_times(pid_t tid, struct task_times *out)
{
    char numbers[128];
    if (!read_start(procfs_path(tid, "task/%d/schedstat", tid), numbers, sizeof numbers))
        return false;
    char *next = NULL;
    out->running = strtoll(numbers, &next, 10);
    out->waiting_for_cpu = strtoll(next, NULL, 10);
    return true;
}

static bool take_number(const char **at, int base, char separator, uint64_t *out)
{
    char *end = NULL;
    *out = strtoull(*at, &end, base);
    if (end == *at || *end != separator)
        return false;
    *at = end + 1;
    return true;
}

/* START-END PERMISSIONS OFFSET MAJOR:MINOR INODE PATH */
bool procfs_parse_mapping(const char *line, struct maps_line *out)
{
    static const size_t permissions_width = sizeof "rwxp " - 1;
    struct maps_line found = {0};
    if (!take_number(&line, 16, '-', &found.start) || !take_number(&line, 16, ' ', &found.end) ||
        strnlen(line, permissions_width) < permissions_width)
        return false;
    found.readable = line[0] == 'r';
    found.writable = line[1] == 'w';
    found.executable = line[2] == 'x';
    found.shared = line[3] == 's';
    line += permissions_width;
    uint64_t major = 0, minor = 0;
    if (!take_number(&line, 16, ' ', &found.file_offset) || !take_number(&line, 16, ':', &major) ||
        !take_number(&line, 16, ' ', &minor))
        return false;
    found.device = major << 32 | minor;
    char *end = NULL;
    found.inode = strtoull(line, &end, 10);
    found.path = end + strspn(end, " ");
    *out = found;
    return true;
}

char *procfs_maps(pid_t tid, struct text *listing)
{
    text_clear(listing);
    return file_read(procfs_path(tid, "maps").text, LARGEST_MAPS, listing, NULL) < 0
               ? NULL
               : listing->bytes;
}

bool procfs_next_mapping(char **rest, struct maps_line *out)
{
    const char *line = strsep(rest, "\n");
    return line && procfs_parse_mapping(line, out);
}
