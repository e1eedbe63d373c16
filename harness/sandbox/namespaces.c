#include "harness/sandbox/namespaces.h"

#include "harness/base/tree.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <sched.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/syscall.h>

static int write_setting(const char *path, const char *value)
{
    AUTO(fd) const int fd = open(path, O_WRONLY | O_CLOEXEC);
    return fd < 0 ? -errno : fd_write_all(fd, value, strlen(value));
}

static int map_own_id(const char *path, unsigned id)
{
    AUTO(free) char *line = xformat("%u %u 1", id, id);
    return write_setting(path, line);
}

int namespaces_prepare(struct error *err)
{
    const uid_t user = geteuid();
    const gid_t group = getegid();
    if (user == 0 && unshare(CLONE_NEWPID) == 0)
        return 0;
    if (unshare(CLONE_NEWUSER | CLONE_NEWPID) < 0)
        return error_set(
            err, -errno, "cannot create namespaces: %s\n%s", strerror(errno),
            errno == ENOSPC
                ? "raise the sysctl user.max_user_namespaces"
                : "Docker's default profile forbids them: use --security-opt seccomp=unconfined "
                  "--security-opt apparmor=unconfined --security-opt systempaths=unconfined\n"
                  "outside a container, check the sysctl kernel.unprivileged_userns_clone");
    const int r = write_setting("/proc/self/setgroups", "deny") ?: map_own_id("/proc/self/uid_map", user) ?: map_own_id("/proc/self/gid_map", group);
    if (r < 0)
        return error_set(err, r,
                         "cannot write the uid_map of a user namespace: %s\n"
                         "Ubuntu forbids that until you run: sudo sysctl "
                         "kernel.apparmor_restrict_unprivileged_userns=0",
                         strerror(-r));
    return 0;
}

static int start_loopback(struct error *err)
{
    AUTO(fd) const int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct ifreq request = {.ifr_name = "lo", .ifr_flags = IFF_UP | IFF_LOOPBACK | IFF_RUNNING};
    if (fd < 0 || ioctl(fd, SIOCSIFFLAGS, &request) < 0)
        return error_errno(err, "cannot bring up the sandbox's loopback network");
    /* Without TIME_WAIT, the next run can bind the same port at once. */
    write_setting("/proc/sys/net/ipv4/tcp_max_tw_buckets", "0");
    return 0;
}

int namespaces_enter(bool host_network, struct covered_mounts *out, struct error *err)
{
    if (unshare(CLONE_NEWNS | CLONE_NEWIPC | CLONE_NEWUTS | (host_network ? 0 : CLONE_NEWNET)) < 0)
        return error_errno(err, "cannot create the mount, IPC and network namespaces");
    const int r = host_network ? 0 : start_loopback(err);
    return r < 0 ? r : mounts_create(out, err);
}

/* semctl also takes the number of a semaphore, which these commands ignore. */
static int control_ipc(long call, int id, int command, void *buffer)
{
    return (int)(call == SYS_semctl ? syscall(call, id, 0, command, buffer)
                                    : syscall(call, id, command, buffer));
}

/* `info` gives totals and the highest slot in use, and `status` the id in a slot. */
static void clear_system_v(long call, int info, int status, size_t offset_of_count)
{
    int answer[sizeof(struct msqid_ds)] = {0}; /* has room for any of their structs */
    const int last = control_ipc(call, 0, info, answer);
    for (int slot = answer[offset_of_count / sizeof(int)] > 0 ? last : -1; slot >= 0; slot--) {
        const int id = control_ipc(call, slot, status, answer);
        if (id >= 0)
            control_ipc(call, id, IPC_RMID, NULL);
    }
}

void namespaces_clear_ipc(const struct covered_mounts *covered)
{
    clear_system_v(SYS_shmctl, SHM_INFO, SHM_STAT_ANY, offsetof(struct shm_info, used_ids));
    clear_system_v(SYS_msgctl, MSG_INFO, MSG_STAT_ANY, offsetof(struct msginfo, msgpool));
    clear_system_v(SYS_semctl, SEM_INFO, SEM_STAT_ANY, offsetof(struct seminfo, semusz));
    AUTO(text_list) text_list names = {0};
    if (covered->queues >= 0)
        tree_list(covered->queues, ".", &names);
    for (size_t i = 0; i < names.count; i++)
        unlinkat(covered->queues, names.items[i], 0);
}
