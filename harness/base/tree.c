#include "harness/base/tree.h"

#include "inject/base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>

char *tree_join(const char *folder, const char *name)
{
    if (strcmp(folder, ".") == 0)
        return xstrdup(name);
    if (strcmp(name, ".") == 0)
        return xstrdup(folder);
    return xformat("%s/%s", strcmp(folder, "/") == 0 ? "" : folder, name);
}

const char *tree_relative(const char *path, const char *folder)
{
    path += strlen(folder);
    path += *path == '/';
    return *path ? path : ".";
}

int tree_open(int top, const char *path, int flags)
{
    flags |= O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
    int fd = openat(top, path, flags | O_NOATIME);
    if (fd < 0 && errno == EPERM)
        fd = openat(top, path, flags);
    return fd < 0 ? -errno : fd;
}

static bool is_top(const char *path)
{
    return strcmp(path, ".") == 0;
}

const struct stat *tree_stat(int top, const char *path, struct stat *out)
{
    /* Looking up "." takes a permission that a run may have removed. */
    const int r = is_top(path) ? fstat(top, out) : fstatat(top, path, out, AT_SYMLINK_NOFOLLOW);
    return r == 0 ? out : NULL;
}

int tree_list(int top, const char *path, text_list *names)
{
    AUTO(fd) const int fd = tree_open(top, path, O_DIRECTORY);
    if (fd < 0)
        return fd;
    _Alignas(struct dirent64) char block[8192];
    ssize_t got;
    while ((got = getdents64(fd, block, sizeof block)) > 0) {
        for (ssize_t at = 0; at < got;) {
            const struct dirent64 *entry = (const struct dirent64 *)(block + at);
            if (!is_top(entry->d_name) && strcmp(entry->d_name, "..") != 0)
                ARRAY_PUSH(*names, xstrdup(entry->d_name));
            at += entry->d_reclen;
        }
    }
    if (got < 0)
        return -errno;
    ARRAY_SORT(*names, compare_strings);
    return 0;
}

static int set_mode(int top, const char *path, mode_t mode)
{
    return is_top(path) ? fchmod(top, mode & ALLPERMS) : fchmodat(top, path, mode & ALLPERMS, 0);
}

bool tree_unlock(int top, const char *path, const struct stat *status)
{
    return (status->st_mode & S_IRWXU) != S_IRWXU &&
           set_mode(top, path, status->st_mode | S_IRWXU) == 0;
}

int tree_set_attributes(int top, const char *path, const struct stat *wanted)
{
    const int flags = AT_SYMLINK_NOFOLLOW;
    /* Only root may give a file away, and only to a user that its namespace knows. */
    if (geteuid() == 0 && fchownat(top, path, wanted->st_uid, wanted->st_gid, flags) < 0 &&
        errno != EPERM && errno != EINVAL)
        return -errno;
    const struct timespec times[] = {wanted->st_atim, wanted->st_mtim};
    if (utimensat(top, path, times, flags) < 0)
        return -errno;
    if (!S_ISLNK(wanted->st_mode) && set_mode(top, path, wanted->st_mode) < 0)
        return -errno;
    return 0;
}

static bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

bool tree_is_untouched(const struct stat *a, const struct stat *b)
{
    /* On a tmpfs, the atime is the only trace that a write through a mapping leaves. */
    return a->st_ino == b->st_ino && a->st_size == b->st_size && a->st_mode == b->st_mode &&
           a->st_nlink == b->st_nlink && a->st_uid == b->st_uid && a->st_gid == b->st_gid &&
           same_time(a->st_atim, b->st_atim) && same_time(a->st_mtim, b->st_mtim) &&
           same_time(a->st_ctim, b->st_ctim);
}

/* -ENOTEMPTY for a folder with entries. A mount point gives -EBUSY first. */
static int remove_entry(int folder, const char *name)
{
    if (unlinkat(folder, name, 0) == 0 ||
        (errno == EISDIR && unlinkat(folder, name, AT_REMOVEDIR) == 0))
        return 0;
    return errno == ENOENT ? 0 : errno == EEXIST ? -ENOTEMPTY : -errno;
}

static int enter_folder(int parent, const char *name)
{
    struct stat status;
    if (tree_stat(parent, name, &status) && S_ISDIR(status.st_mode))
        tree_unlock(parent, name, &status);
    return tree_open(parent, name, O_DIRECTORY);
}

/* Removes all that it can at once, and adds the folders that have entries to `pending`. */
static int remove_entries(int folder, text_list *pending)
{
    AUTO(text_list) text_list names = {0};
    int r = tree_list(folder, ".", &names);
    for (size_t i = 0; r == 0 && i < names.count; i++) {
        r = remove_entry(folder, names.items[i]);
        if (r == -ENOTEMPTY) {
            ARRAY_PUSH(*pending, STEAL(names.items[i]));
            r = 0;
        }
    }
    return r;
}

/* Holds one descriptor and does not recurse, so that no tree is too deep. */
static int empty_folder(int top, const char *path)
{
    AUTO(fd) int folder = enter_folder(top, path);
    if (folder < 0)
        return folder;
    /* A NULL follows the name of each folder that the walk is inside. */
    AUTO(text_list) text_list pending = {0};
    int r = remove_entries(folder, &pending);
    while (r == 0 && pending.count > 0) {
        const char *name = pending.items[pending.count - 1];
        const int next = name ? enter_folder(folder, name) : tree_open(folder, "..", O_DIRECTORY);
        if (next < 0)
            return next;
        close(folder);
        folder = next;
        if (name) {
            ARRAY_PUSH(pending, NULL);
            r = remove_entries(folder, &pending);
        } else {
            pending.count -= 2;
            AUTO(free) char *emptied = pending.items[pending.count];
            r = remove_entry(folder, emptied);
        }
    }
    return r;
}

int tree_remove(int top, const char *path)
{
    int r = remove_entry(top, path);
    if (r != -ENOTEMPTY)
        return r;
    r = empty_folder(top, path);
    return r < 0 ? r : remove_entry(top, path);
}

bool tree_measure(int top, const char *path, const char *skipped, struct tree_size limit,
                  struct tree_size *size)
{
    struct stat status;
    if ((skipped && strcmp(path, skipped) == 0) || !tree_stat(top, path, &status))
        return true;
    size->entries++;
    size->bytes += (uint64_t)status.st_blocks * S_BLKSIZE;
    if (size->entries > limit.entries || size->bytes > limit.bytes)
        return false;

    AUTO(text_list) text_list names = {0};
    if (S_ISDIR(status.st_mode))
        tree_list(top, path, &names);
    for (EACH_ITEM(name, names)) {
        AUTO(free) char *child = tree_join(path, *name);
        if (!tree_measure(top, child, skipped, limit, size))
            return false;
    }
    return true;
}
