#include "inject/base/file.h"

#include "inject/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

int fd_write_all(int fd, const char *bytes, size_t length)
{
    while (length > 0) {
        const ssize_t written = TEMP_FAILURE_RETRY(write(fd, bytes, length));
        if (written < 0)
            return -errno;
        bytes += written;
        length -= (size_t)written;
    }
    return 0;
}

int fd_read_all(int fd, size_t limit, struct text *out)
{
    char block[16384];
    for (size_t total = 0;;) {
        const ssize_t got = TEMP_FAILURE_RETRY(read(fd, block, sizeof block));
        if (got < 0)
            return -errno;
        total += (size_t)got;
        if (total > limit)
            return -EFBIG;
        text_add_bytes(out, block, (size_t)got);
        if (got == 0)
            return 0;
    }
}

int fd_copy_range(int from, int to, off_t start, off_t end)
{
    enum { MOST_AT_ONCE = 1 << 30 }; /* sendfile moves less than 2 GiB at a time */
    if (start > 0 && lseek(to, start, SEEK_SET) < 0)
        return -errno;
    while (start < end) {
        const size_t wanted = (size_t)MIN(end - start, MOST_AT_ONCE);
        const ssize_t sent = TEMP_FAILURE_RETRY(sendfile(to, from, &start, wanted));
        if (sent > 0)
            continue;
        if (sent == 0 || errno != EINVAL)
            return sent == 0 ? 0 : -errno;

        /* Some file systems cannot splice. */
        char block[16384];
        const ssize_t got = pread(from, block, MIN(wanted, sizeof block), start);
        if (got <= 0)
            return got == 0 ? 0 : -errno;
        const int r = fd_write_all(to, block, (size_t)got);
        if (r < 0)
            return r;
        start += got;
    }
    return 0;
}

int fd_copy(int from, int to)
{
    return fd_copy_range(from, to, 0, INT64_MAX);
}

int file_read(const char *path, size_t limit, struct text *out, struct error *err)
{
    AUTO(fd) const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return error_errno(err, "cannot open %s", path);
    const int r = fd_read_all(fd, limit, out);
    if (r == -EFBIG)
        return error_set(err, r, "%s is larger than the limit of %zu MiB", path, limit >> 20);
    return error_code(err, r, "cannot read %s", path);
}

bool path_is_within(const char *path, const char *directory)
{
    const size_t length = strcmp(directory, "/") == 0 ? 0 : strlen(directory);
    return strncmp(path, directory, length) == 0 && (path[length] == '\0' || path[length] == '/');
}

const char *path_base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

char *path_beside(const char *path, const char *name)
{
    return xformat("%.*s%s", (int)(path_base_name(path) - path), path, name);
}

char *path_resolve(const char *path)
{
    char *real = realpath(path, NULL);
    if (!real && errno == ENOMEM)
        out_of_memory();
    return real;
}

void path_normalise(char *path)
{
    char *end = path;
    for (const char *part = path; *part;) {
        part += strspn(part, "/");
        const size_t length = strcspn(part, "/");
        if (length == 2 && starts_with(part, "..")) {
            while (end > path && *--end != '/') {
            }
        } else if (length > 1 || (length == 1 && *part != '.')) {
            *end++ = '/';
            memmove(end, part, length);
            end += length;
        }
        part += length;
    }
    if (end == path)
        *end++ = '/';
    *end = '\0';
}

int path_could_be_written(const char *path)
{
    struct stat status;
    if (ends_with(path, "/") || (stat(path, &status) == 0 && S_ISDIR(status.st_mode)))
        return -EISDIR;
    AUTO(free) char *copy = xstrdup(path);
    for (char *nearest = copy; access(nearest, W_OK) < 0; nearest = dirname(nearest))
        if (errno != ENOENT || strcmp(nearest, ".") == 0)
            return -errno;
    return 0;
}

int directory_create(const char *path, struct error *err)
{
    AUTO(free) char *prefix = xstrdup(path);
    for (char *end = prefix; *end;) {
        end += strspn(end, "/");
        end += strcspn(end, "/");
        const char saved = *end;
        *end = '\0';
        struct stat status;
        const bool exists = stat(prefix, &status) == 0;
        if (exists && !S_ISDIR(status.st_mode))
            return error_set(err, -ENOTDIR, "%s is not a folder", prefix);
        if (!exists && mkdir(prefix, 0777) < 0 && errno != EEXIST)
            return error_errno(err, "cannot create the folder %s", prefix);
        *end = saved;
    }
    return 0;
}

void standard_streams_ensure(void)
{
    /* The wrong way round, so that the use of a closed stream still fails. */
    for (int fd = 0; fd < 3; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
}

bool can_execute(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

char *executable_find(const char *name, const char *search_path)
{
    if (strchr(name, '/'))
        return xstrdup(name);
    AUTO(free) char *folders = xstrdup(search_path ?: "/usr/bin:/bin");
    for (char *rest = folders; rest;) {
        const char *folder = strsep(&rest, ":");
        AUTO(free) char *path = xformat("%s/%s", *folder ? folder : ".", name);
        if (can_execute(path))
            return STEAL(path);
    }
    return NULL;
}

int unnamed_file_create(void)
{
    const char *const folders[] = {getenv("TMPDIR") ?: "", "/var/tmp", "/tmp"};
    for (size_t i = 0; i < COUNT_OF(folders); i++) {
        const int fd = open(folders[i], O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
        if (fd >= 0)
            return fd;
        if (errno != EOPNOTSUPP)
            continue;
        AUTO(free) char *path = xformat("%s/mishap-XXXXXX", folders[i]);
        const int named = mkostemp(path, O_CLOEXEC);
        if (named >= 0) {
            unlink(path);
            return named;
        }
    }
    return memfd_create("unnamed", MFD_CLOEXEC);
}
