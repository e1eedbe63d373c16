#include "harness/sandbox/scratch.h"

#include "harness/base/tree.h"
#include "harness/sandbox/sandbox.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>

#define PREFIX "mishap-scratch-"

enum { NAME_DIGITS = 12 };

bool scratch_is_name(const char *name)
{
    return starts_with(name, PREFIX) && strlen(name) == strlen(PREFIX) + NAME_DIGITS;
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
    AUTO(text_list) text_list names = {0};
    tree_list(AT_FDCWD, parent, &names);
    for (EACH_ITEM(name, names)) {
        if (!scratch_is_name(*name))
            continue;
        AUTO(free) char *path = tree_join(parent, *name);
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

int scratch_choose(struct scratch **out, struct error *err)
{
    const char *chosen = choose_parent();
    AUTO(free) char *parent = path_resolve(chosen);
    if (!parent)
        return error_errno(err, "set TMPDIR to a writable folder; cannot use %s", chosen);
    uint64_t number = 0;
    if (getrandom(&number, sizeof number, 0) < 0)
        return error_errno(err, "cannot get random bytes to name a scratch folder");
    AUTO(free)
    char *name = xformat(PREFIX "%0*" PRIx64, NAME_DIGITS, number >> (64 - 4 * NAME_DIGITS));
    *out = xmalloc(sizeof **out);
    **out = (struct scratch){tree_join(parent, name), -1};
    return 0;
}

int scratch_create(struct scratch *scratch, struct error *err)
{
    AUTO(free) char *parent = path_beside(scratch->path, "");
    remove_stale(parent);
    do {
        if (mkdir(scratch->path, 0700) < 0)
            return error_errno(err, "set TMPDIR to a writable folder; cannot use %s", parent);
        scratch->lock = lock_folder(scratch->path);
    } while (scratch->lock == -ENOENT);
    if (scratch->lock >= 0)
        return 0;
    rmdir(scratch->path);
    return error_code(err, scratch->lock, "cannot open %s", scratch->path);
}

void scratch_free(struct scratch *scratch)
{
    if (!scratch)
        return;
    auto_fd(&scratch->lock);
    free(scratch->path);
    free(scratch);
}

void scratch_remove(struct scratch *scratch)
{
    if (scratch)
        tree_remove(AT_FDCWD, scratch->path);
    scratch_free(scratch);
}
