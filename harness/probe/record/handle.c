#include "harness/probe/record/handle.h"

#include "inject/base/file.h"
#include "inject/process/remote.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

enum { MOST_LINKS = 40 }; /* as the kernel follows */

/* These lead through /proc/self, which for us is another process. */
static const struct {
    const char *given, *in_proc;
} own_paths[] = {
    {"/proc/self", ""},      {"/proc/thread-self", ""}, {"/dev/fd", "/fd"},
    {"/dev/stdin", "/fd/0"}, {"/dev/stdout", "/fd/1"},  {"/dev/stderr", "/fd/2"},
};

bool operand_route(const struct call *call, struct operand operand, char route[PATH_MAX])
{
    const pid_t tid = call->thread->tid;
    int fd = AT_FDCWD;
    char given[PATH_MAX];
    if (!operand_read(call, operand, &fd, given))
        return false;
    for (size_t i = 0; i < COUNT_OF(own_paths); i++)
        if (given[0] == '/' && path_is_within(given, own_paths[i].given))
            return snprintf(route, PATH_MAX, "/proc/%d%s%s", tid, own_paths[i].in_proc,
                            given + strlen(own_paths[i].given)) < PATH_MAX;
    const char *slash = given[0] ? "/" : "";
    if (given[0] == '/')
        return snprintf(route, PATH_MAX, "/proc/%d/root%s", tid, given) < PATH_MAX;
    if (fd == AT_FDCWD)
        return snprintf(route, PATH_MAX, "/proc/%d/cwd/%s", tid, given) < PATH_MAX;
    return snprintf(route, PATH_MAX, "/proc/%d/fd/%d%s%s", tid, fd, slash, given) < PATH_MAX;
}

static bool is_descriptor_alone(const struct call *call, struct operand operand)
{
    char first = '\0';
    if (operand.path)
        remote_read(call->thread->tid, call_arg(call, operand.path), &first, 1);
    return first == '\0';
}

int operand_open(const struct call *call, struct operand operand, bool follows)
{
    char route[PATH_MAX];
    if (!operand_route(call, operand, route))
        return -ENAMETOOLONG;
    const int last = follows || is_descriptor_alone(call, operand) ? 0 : O_NOFOLLOW;
    const int fd = open(route, O_PATH | O_CLOEXEC | last);
    return fd < 0 ? -errno : fd;
}

bool handle_path(int fd, char path[PATH_MAX])
{
    const ssize_t length = readlink(fd_path(fd).text, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = '\0';
    return length > 0;
}

int handle_reopen(int fd)
{
    const struct proc_path path = fd_path(fd);
    const char *route = path.text;
    int opened = open(route, O_RDONLY | O_CLOEXEC | O_NOATIME);
    if (opened < 0 && errno == EPERM)
        opened = open(route, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (opened < 0 && errno == EACCES && fstat(fd, &status) == 0 &&
        chmod(route, status.st_mode | S_IRUSR) == 0) {
        opened = open(route, O_RDONLY | O_CLOEXEC);
        chmod(route, status.st_mode);
    }
    return opened;
}

static bool find_without_following(const char *route, struct entry *out)
{
    AUTO(free) char *folder = xstrdup(route);
    for (size_t length = strlen(folder); length > 1 && folder[length - 1] == '/';)
        folder[--length] = '\0';
    char *name = strrchr(folder, '/');
    *name++ = '\0';
    AUTO(fd) const int fd = open(folder[0] ? folder : "/", O_PATH | O_DIRECTORY | O_CLOEXEC);
    char parent[PATH_MAX];
    if (fd < 0 || !handle_path(fd, parent) || strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ||
        snprintf(out->path, PATH_MAX, "%s/%s", parent[1] ? parent : "", name) >= PATH_MAX)
        return false;
    out->exists = fstatat(fd, name, &out->status, AT_SYMLINK_NOFOLLOW) == 0;
    return true;
}

bool entry_find(const char *route, bool follows, struct entry *out)
{
    bool found = find_without_following(route, out);
    for (int links = 0; found && follows && out->exists && S_ISLNK(out->status.st_mode); links++) {
        char target[PATH_MAX] = "";
        if (links == MOST_LINKS || readlink(out->path, target, sizeof target - 1) <= 0)
            return false;
        const int kept = target[0] == '/' ? 0 : (int)(path_base_name(out->path) - out->path);
        AUTO(free) char *next = xformat("%.*s%s", kept, out->path, target);
        found = find_without_following(next, out);
    }
    return found;
}
