#include "harness/sandbox/mounts.h"

#include "harness/base/tree.h"
#include "inject/process/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <mntent.h>
#include <sys/mount.h>
#include <sys/statvfs.h>

#define STAGE "/dev"
#define HOST STAGE "/host"
#define STORE_FLAGS (MS_NOSUID | MS_NODEV | MS_STRICTATIME)
#define INERT (MS_NOSUID | MS_NODEV | MS_NOEXEC)

static void list_mount_points(text_list *points)
{
    FILE *table = setmntent("/proc/self/mounts", "re");
    if (!table)
        return;
    char line[16384];
    for (struct mntent entry; getmntent_r(table, &entry, line, sizeof line);)
        ARRAY_PUSH(*points, xstrdup(entry.mnt_dir));
    endmntent(table);
}

bool mounts_exist_below(const char *folder)
{
    AUTO(text_list) text_list points = {0};
    list_mount_points(&points);
    AUTO(free) char *prefix = xformat(HOST "%s/", folder);
    for (EACH_ITEM(point, points))
        if (starts_with(*point, prefix))
            return true;
    return false;
}

static int remount_read_only(const char *path)
{
    struct statvfs status;
    if (statvfs(path, &status) < 0)
        return -1;
    /* A user namespace may not clear these. ST_ and MS_ values agree for them. */
    const unsigned long kept = status.f_flag & INERT;
    return mount(NULL, path, NULL, MS_REMOUNT | MS_BIND | MS_RDONLY | kept, NULL);
}

static int make_all_read_only(struct error *err)
{
    struct mount_attr change = {.attr_set = MOUNT_ATTR_RDONLY};
    if (mount_setattr(AT_FDCWD, "/", AT_RECURSIVE, &change, sizeof change) == 0)
        return 0;

    /* Before Linux 5.12. A mount that cannot be reached cannot be written either. */
    AUTO(text_list) text_list points = {0};
    list_mount_points(&points);
    if (points.count == 0)
        return error_set(err, -ENOENT, "cannot list the mounts in /proc/self/mounts");
    for (EACH_ITEM(point, points))
        if (remount_read_only(*point) < 0 && errno != EACCES && errno != ENOENT && errno != EINVAL)
            return error_errno(err, "cannot make %s read-only", *point);
    return 0;
}

static int mount_proc(struct error *err)
{
    static const char *const guarded[] = {
        "/proc/sys",  "/proc/sysrq-trigger", "/proc/irq",    "/proc/bus",  "/proc/fs",
        "/proc/acpi", "/proc/scsi",          "/proc/driver", "/proc/mtrr", "/proc/dynamic_debug"};
    if (mount("proc", "/proc", "proc", INERT, NULL) < 0) {
        const int r = error_errno(err, "cannot mount a fresh /proc");
        return r != -EPERM || !err ? r
                                   : error_set(err, r,
                                               "%s\na container masks parts of /proc; start it "
                                               "with --security-opt systempaths=unconfined",
                                               err->message);
    }
    for (size_t i = 0; i < COUNT_OF(guarded); i++) {
        const int r = mount(guarded[i], guarded[i], NULL, MS_BIND, NULL);
        if (r < 0 ? errno != ENOENT : remount_read_only(guarded[i]) < 0)
            return error_errno(err, "cannot make %s read-only", guarded[i]);
    }
    return 0;
}

static int open_folder(const char *path)
{
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

static int mount_covered(struct covered_mounts *out, struct error *err)
{
    AUTO(fd)
    const int host = open_tree(AT_FDCWD, "/", OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC | AT_RECURSIVE);
    if (host < 0)
        return error_errno(err, "cannot clone the mounts");
    if (mount("mishap", STAGE, "tmpfs", STORE_FLAGS, "mode=0700") < 0 ||
        (out->store = open_folder(STAGE)) < 0)
        return error_errno(err, "cannot mount a tmpfs");
    if (mkdir(HOST, 0700) < 0 ||
        move_mount(host, "", AT_FDCWD, HOST, MOVE_MOUNT_F_EMPTY_PATH) < 0 ||
        (out->host = open(HOST, O_PATH | O_CLOEXEC)) < 0)
        return error_errno(err, "cannot mount a view of the host's files");
    const bool has_queues = mkdir(STAGE "/queues", 0700) == 0 &&
                            mount("mqueue", STAGE "/queues", "mqueue", INERT, NULL) == 0;
    out->queues = has_queues ? open_folder(STAGE "/queues") : -1;
    return 0;
}

static int mount_devices(const struct covered_mounts *covered, struct error *err)
{
    static const char *const devices[] = {"/dev/null",   "/dev/zero",    "/dev/full",
                                          "/dev/random", "/dev/urandom", "/dev/tty"};
    static const struct {
        const char *path, *target;
    } links[] = {
        {"/dev/fd", "/proc/self/fd"},       {"/dev/stdin", "/proc/self/fd/0"},
        {"/dev/stdout", "/proc/self/fd/1"}, {"/dev/stderr", "/proc/self/fd/2"},
        {"/dev/ptmx", "pts/ptmx"},
    };
    if (mount("mishap", "/dev", "tmpfs", INERT, "mode=0755") < 0 || mkdir("/dev/shm", 0755) < 0 ||
        mkdir("/dev/pts", 0755) < 0)
        return error_errno(err, "cannot mount a new /dev");
    for (size_t i = 0; i < COUNT_OF(devices); i++) {
        if (faccessat(covered->host, devices[i] + 1, F_OK, 0) < 0)
            continue;
        if (mknod(devices[i], S_IFREG | 0600, 0) < 0)
            return error_errno(err, "cannot create %s", devices[i]);
        const int r = mounts_bind(covered->host, devices[i] + 1, devices[i], 0, err);
        if (r < 0)
            return r;
    }
    for (size_t i = 0; i < COUNT_OF(links); i++)
        if (symlink(links[i].target, links[i].path) < 0)
            return error_errno(err, "cannot create %s", links[i].path);
    if (mount("devpts", "/dev/pts", "devpts", MS_NOSUID | MS_NOEXEC,
              "newinstance,ptmxmode=0666,mode=0620") < 0 &&
        errno != ENODEV)
        return error_errno(err, "cannot mount /dev/pts");
    if (mkdir(HARNESS_MOUNT, 0755) < 0 ||
        mount("mishap", HARNESS_MOUNT, "tmpfs", MS_NOSUID | MS_NODEV, "mode=0755,size=2g") < 0)
        return error_errno(err, "cannot mount " HARNESS_MOUNT);
    return remount_read_only("/dev") < 0 ? error_errno(err, "cannot make /dev read-only") : 0;
}

int mounts_create(struct covered_mounts *out, struct error *err)
{
    if (mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0)
        return error_errno(err, "cannot detach the mounts from the host's");
    int r = make_all_read_only(err);
    if (r == 0)
        r = mount_covered(out, err);
    if (r == 0)
        r = mount_proc(err);
    return r < 0 ? r : mount_devices(out, err);
}

int mounts_limit_store(const struct covered_mounts *covered, uint64_t bytes, struct error *err)
{
    AUTO(free) char *options = bytes ? xformat("size=%" PRIu64, bytes) : xstrdup("size=50%");
    if (mount(NULL, fd_path(covered->store).text, NULL, MS_REMOUNT | STORE_FLAGS, options) < 0)
        return error_errno(err, "cannot set the size of the sandbox's tmpfs");
    return 0;
}

int mounts_bind(int top, const char *path, const char *target, unsigned long flags,
                struct error *err)
{
    AUTO(free) char *source = tree_join(fd_path(top).text, path);
    if (mount(source, target, NULL, MS_BIND | flags, NULL) < 0)
        return error_errno(err, "cannot mount %s in the sandbox", target);
    return 0;
}
