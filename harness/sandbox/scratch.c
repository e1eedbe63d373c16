#include "harness/sandbox/scratch.h"

#include "harness/sandbox/tree.h"
#include "inject/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/file.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>

#define PREFIX "mishap-scratch-"
#define TEMPLATE PREFIX "XXXXXX"

bool scratch_is_name(const char *name)
{
    return starts_with(name, PREFIX) && strlen(name) == strlen(TEMPLATE);
}

static bool is_usable(const char *folder)
{
    return folder && *folder && access(folder, W_OK | X_OK) == 0;
}

/* A reset needs atimes there, to notice writes through a mapping. */
static bool is_roomy_tmpfs(const char *folder)
{
    struct statfs status;
    return is_usable(folder) && statfs(folder, &status) == 0 && status.f_type == TMPFS_MAGIC &&
           !(status.f_flags & (ST_NOEXEC | ST_NOATIME)) &&
           status.f_bavail * (uint64_t)status.f_bsize > SANDBOX_SPACE_BYTES;
}

static const char *choose_parent(void)
{
    if (is_roomy_tmpfs("/dev/shm"))
        return "/dev/shm";
    const char *chosen = getenv("TMPDIR");
    return is_usable(chosen) ? chosen : "/tmp";
}

static void remove_stale(const char *parent)
{
    AUTO(names) name_list names = {0};
    tree_list(AT_FDCWD, parent, &names);
    for (size_t i = 0; i < names.count; i++) {
        if (!scratch_is_name(names.items[i]))
            continue;
        AUTO(free) char *path = tree_join(parent, names.items[i]);
        AUTO(fd) const int fd = tree_open(AT_FDCWD, path, O_DIRECTORY);
        struct stat status;
        if (fd >= 0 && fstat(fd, &status) == 0 && status.st_uid == geteuid() &&
            flock(fd, LOCK_EX | LOCK_NB) == 0)
            tree_remove(AT_FDCWD, path);
    }
}

/* -ENOENT if another start took the new folder for a stale one. */
static int lock_folder(const char *path)
{
    const int fd = tree_open(AT_FDCWD, path, O_DIRECTORY);
    if (fd < 0)
        return fd;
    /* Where there are no locks, nothing is ever taken for stale. */
    (void)TEMP_FAILURE_RETRY(flock(fd, LOCK_EX));
    if (access(path, F_OK) == 0)
        return fd;
    close(fd);
    return -ENOENT;
}

int scratch_create(struct scratch **out, struct error *err)
{
    const char *chosen = choose_parent();
    AUTO(free) char *parent = realpath(chosen, NULL);
    if (!parent)
        return error_errno(err, "set TMPDIR to a writable folder; cannot use %s", chosen);
    remove_stale(parent);
    for (;;) {
        AUTO(free) char *path = tree_join(parent, TEMPLATE);
        if (!mkdtemp(path))
            return error_errno(err, "set TMPDIR to a writable folder; cannot use %s", parent);
        const int lock = lock_folder(path);
        if (lock == -ENOENT)
            continue;
        if (lock < 0) {
            rmdir(path);
            return error_set(err, lock, "cannot open %s: %s", path, strerror(-lock));
        }
        *out = xmalloc(sizeof **out);
        **out = (struct scratch){STEAL(path), lock};
        return 0;
    }
}

void scratch_remove(struct scratch *scratch)
{
    if (!scratch)
        return;
    tree_remove(AT_FDCWD, scratch->path);
    close(scratch->lock);
    free(scratch->path);
    free(scratch);
}
