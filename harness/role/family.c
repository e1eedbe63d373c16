#include "harness/role/family.h"

#include "inject/base/array.h"
#include "inject/process/procfs.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

struct member {
    pid_t pid;
    size_t threads, stopped, busy;
    bool in_group; /* of the first */
};

typedef ARRAY(struct member) member_list;

static void look_at(member_list *family, size_t index)
{
    struct member member = {.pid = family->items[index].pid};
    member.in_group = getpgid(member.pid) == family->items[0].pid;
    AUTO(id_list) id_list threads = {0};
    procfs_list(member.pid, "task", &threads);
    for (EACH_ITEM(thread, threads)) {
        const char state = procfs_state(*thread);
        if (state == '\0' || state == 'Z' || state == 'X')
            continue;
        member.threads++;
        member.stopped += state == 't' || state == 'T';
        member.busy += state == 'R' || state == 'D' || state == 't';
        AUTO(id_list) id_list children = procfs_children(*thread);
        for (EACH_ITEM(child, children))
            ARRAY_PUSH(*family, (struct member){.pid = *child});
    }
    family->items[index] = member;
}

/* The first member is `pid`. */
static member_list family_of(pid_t pid)
{
    member_list family = {0};
    ARRAY_PUSH(family, (struct member){.pid = pid});
    for (size_t i = 0; i < family.count; i++)
        look_at(&family, i);
    return family;
}

/* To kill, a pid of 0 or 1 would mean our own group, or every process. */
void role_signal(pid_t pid, int signal, bool to_group)
{
    if (pid > 1)
        kill(to_group ? -pid : pid, signal);
}

bool role_is_paused(pid_t pid)
{
    AUTO(array) member_list family = family_of(pid);
    for (EACH_ITEM(member, family))
        if (member->in_group && member->stopped < member->threads)
            return false;
    return true;
}

bool role_is_busy(pid_t pid)
{
    AUTO(array) member_list family = family_of(pid);
    for (EACH_ITEM(member, family))
        if (member->busy > 0)
            return true;
    return family.items[0].threads == 0;
}

pid_t role_socket_holder(pid_t pid, ino_t socket)
{
    AUTO(array) member_list family = family_of(pid);
    char wanted[40];
    const int length = snprintf(wanted, sizeof wanted, "socket:[%ju]", (uintmax_t)socket);
    pid_t unknown = 0;
    for (EACH_ITEM(member, family)) {
        AUTO(id_list) id_list fds = {0};
        if (procfs_list(member->pid, "fd", &fds) == -EACCES)
            unknown = -1;
        for (EACH_ITEM(fd, fds)) {
            char target[sizeof wanted];
            const ssize_t size =
                readlink(procfs_path(member->pid, "fd/%d", *fd).text, target, sizeof target);
            if (size == length && memcmp(target, wanted, (size_t)length) == 0)
                return member->pid;
            if (size < 0 && errno == EACCES)
                unknown = -1;
        }
    }
    return unknown;
}
