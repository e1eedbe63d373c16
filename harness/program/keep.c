#include "harness/program/keep.h"

#include "harness/base/tree.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>

/* The kept folder's own copy in the sandbox, which is left out. */
static char *own_copy;

int keep_prepare(struct workers *workers, const char *path, struct error *err)
{
    if (!path)
        return 0;
    const int r = directory_create(path, err);
    if (r < 0)
        return error_prefix(err, r, "--keep");
    AUTO(text_list) text_list names = {0};
    if (tree_list(AT_FDCWD, path, &names) == 0 && names.count > 0)
        return error_set(err, -EEXIST, "--keep: %s is not empty; remove it, or name a new folder",
                         path);
    AUTO(free) char *here = path_resolve(".");
    AUTO(free) char *real = path_resolve(path);
    free(own_copy);
    own_copy =
        here && real && path_is_within(real, here) ? xstrdup(tree_relative(real, here)) : NULL;
    workers->kept_fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return workers->kept_fd < 0 ? error_errno(err, "--keep: cannot open %s", path) : 0;
}

static int copy_file(int from, int to, const char *path)
{
    AUTO(fd) const int source = tree_open(from, path, 0);
    const int copy =
        source < 0 ? -1 : openat(to, path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (copy < 0)
        return -1;
    const int r = fd_copy(source, copy);
    return close(copy) < 0 || r < 0 ? -1 : 0;
}

static int copy_link(int from, int to, const char *path)
{
    char target[PATH_MAX] = "";
    return readlinkat(from, path, target, sizeof target - 1) < 0 ? -1 : symlinkat(target, to, path);
}

static int copy_entry(int from, int to, const char *path, mode_t mode)
{
    if (S_ISDIR(mode))
        return mkdirat(to, path, 0700);
    return S_ISREG(mode) ? copy_file(from, to, path) : copy_link(from, to, path);
}

static int copy_below(int from, int to, const char *folder, struct error *err)
{
    AUTO(text_list) text_list names = {0};
    int r = error_code(err, tree_list(from, folder, &names), "--keep: cannot list %s", folder);
    for (size_t i = 0; r == 0 && i < names.count; i++) {
        AUTO(free) char *path = tree_join(folder, names.items[i]);
        struct stat status;
        if ((own_copy && strcmp(path, own_copy) == 0) || !tree_stat(from, path, &status) ||
            !(S_ISDIR(status.st_mode) || S_ISREG(status.st_mode) || S_ISLNK(status.st_mode)))
            continue;
        if (copy_entry(from, to, path, status.st_mode) < 0)
            return error_errno(err, "--keep: cannot copy %s", path);
        r = S_ISDIR(status.st_mode) ? copy_below(from, to, path, err) : 0;
        status.st_mode &= ~(mode_t)(S_ISUID | S_ISGID);
        tree_set_attributes(to, path, &status);
    }
    return r;
}

int keep_files(const struct sandbox *sandbox, int kept_fd, struct error *err)
{
    if (kept_fd <= 0)
        return 0;
    AUTO(fd) const int from = open(sandbox_directory(sandbox), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return copy_below(from, kept_fd, ".", err);
}
