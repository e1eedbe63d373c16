#include "harness/role/family.h"

#include "inject/base/memory.h"
#include "inject/process/procfs.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

static void auto_folder(DIR *const *folder)
{
    if (*folder)
        closedir(*folder);
}

static DIR *open_folder(pid_t pid, const char *name)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    return opendir(path);
}

static void add_children(struct family *family, pid_t thread)
{
    char name[64];
    char children[4096];
    snprintf(name, sizeof name, "task/%d/children", thread);
    if (!procfs_read(thread, name, children, sizeof children))
        return;
    char *end = NULL;
    long pid = 0;
    for (const char *at = children; (pid = strtol(at, &end, 10)) > 0; at = end)
        ARRAY_PUSH(*family, (struct family_member){.pid = (pid_t)pid});
}

static void look_at(struct family *family, size_t index)
{
    struct family_member member = {.pid = family->items[index].pid};
    member.in_group = getpgid(member.pid) == family->items[0].pid;
    AUTO(folder) DIR *threads = open_folder(member.pid, "task");
    for (const struct dirent *entry = NULL; threads && (entry = readdir(threads));) {
        const pid_t thread = (pid_t)strtol(entry->d_name, NULL, 10);
        const char state = thread > 0 ? procfs_state(thread) : '\0';
        if (state == '\0' || state == 'Z' || state == 'X')
            continue;
        member.threads++;
        member.stopped += state == 't' || state == 'T';
        member.busy += state == 'R' || state == 'D' || state == 't';
        add_children(family, thread);
    }
    family->items[index] = member;
}

void family_gather(struct family *out, pid_t pid)
{
    ARRAY_PUSH(*out, (struct family_member){.pid = pid});
    for (size_t i = 0; i < out->count; i++)
        look_at(out, i);
}

void auto_family(struct family *family)
{
    free(family->items);
}

pid_t family_socket_holder(const struct family *family, ino_t socket)
{
    char wanted[40];
    const int length = snprintf(wanted, sizeof wanted, "socket:[%ju]", (uintmax_t)socket);
    pid_t unknown = 0;
    for (size_t i = 0; i < family->count; i++) {
        AUTO(folder) DIR *fds = open_folder(family->items[i].pid, "fd");
        if (!fds && errno == EACCES)
            unknown = -1;
        for (const struct dirent *entry = NULL; fds && (entry = readdir(fds));) {
            char target[sizeof wanted];
            const ssize_t size = readlinkat(dirfd(fds), entry->d_name, target, sizeof target);
            if (size == length && memcmp(target, wanted, (size_t)length) == 0)
                return family->items[i].pid;
            if (size < 0 && errno == EACCES)
                unknown = -1;
        }
    }
    return unknown;
}
