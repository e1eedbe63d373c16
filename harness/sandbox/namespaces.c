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
    int r = write_setting("/proc/self/setgroups", "deny");
    if (r == 0)
        r = map_own_id("/proc/self/uid_map", user);
    if (r == 0)
        r = map_own_id("/proc/self/gid_map", group);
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

int namespaces_enter(bool host_network, struct backstage *out, struct error *err)
{
    if (unshare(CLONE_NEWNS | CLONE_NEWIPC | CLONE_NEWUTS | (host_network ? 0 : CLONE_NEWNET)) < 0)
        return error_errno(err, "cannot create the mount, IPC and network namespaces");
    const int r = host_network ? 0 : start_loopback(err);
    return r < 0 ? r : mounts_create(out, err);
}

/* In each of these, _INFO returns the highest slot in use, and _STAT_ANY the id in a slot. */

static void clear_shared_memory(void)
{
    union {
        struct shm_info totals;
        struct shmid_ds one;
    } info = {0};
    const int last = shmctl(0, SHM_INFO, &info.one);
    for (int slot = info.totals.used_ids > 0 ? last : -1; slot >= 0; slot--) {
        const int id = shmctl(slot, SHM_STAT_ANY, &info.one);
        if (id >= 0)
            shmctl(id, IPC_RMID, NULL);
    }
}

static void clear_message_queues(void)
{
    union {
        struct msginfo totals;
        struct msqid_ds one;
    } info = {0};
    const int last = msgctl(0, MSG_INFO, &info.one);
    for (int slot = info.totals.msgpool > 0 ? last : -1; slot >= 0; slot--) {
        const int id = msgctl(slot, MSG_STAT_ANY, &info.one);
        if (id >= 0)
            msgctl(id, IPC_RMID, NULL);
    }
}

static void clear_semaphores(void)
{
    union {
        struct seminfo totals;
        struct semid_ds one;
    } info = {0};
    const int last = semctl(0, 0, SEM_INFO, &info.totals);
    for (int slot = info.totals.semusz > 0 ? last : -1; slot >= 0; slot--) {
        const int id = semctl(slot, 0, SEM_STAT_ANY, &info.one);
        if (id >= 0)
            semctl(id, 0, IPC_RMID);
    }
}

void namespaces_clear_ipc(const struct backstage *backstage)
{
    clear_shared_memory();
    clear_message_queues();
    clear_semaphores();
    AUTO(names) name_list names = {0};
    if (backstage->queues >= 0)
        tree_list(backstage->queues, ".", &names);
    for (size_t i = 0; i < names.count; i++)
        unlinkat(backstage->queues, names.items[i], 0);
}
