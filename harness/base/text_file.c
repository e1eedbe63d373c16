#include "harness/base/text_file.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>

enum { MOST_LINKS = 40 };

static const char utf8_mark[] = "\xef\xbb\xbf";

/* By the mark, or else by where the zeros of a first ASCII character lie. */
static const char *wide_encoding(const struct text *text)
{
    const uint8_t *head = (const uint8_t *)text->bytes;
    if (text->length < 2)
        return NULL;
    const bool little = (head[0] == 0xff && head[1] == 0xfe) || (head[0] && !head[1]);
    const bool big = (head[0] == 0xfe && head[1] == 0xff) || (!head[0] && head[1]);
    if (text->length >= 4 && little && !head[2] && !head[3])
        return "UTF-32LE";
    if (text->length >= 4 && !head[0] && !head[1] && head[3])
        return "UTF-32BE";
    return little ? "UTF-16LE" : big ? "UTF-16BE" : NULL;
}

static int convert(struct text *text, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1)
        return -ELIBACC; /* glibc says EINVAL, whatever kept it from loading its converter */
    size_t in_left = text->length;
    size_t out_left = 2 * text->length;
    AUTO(free) char *converted = xmalloc(out_left);
    char *in = text->bytes;
    char *out = converted;
    const size_t result = iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    if (result == (size_t)-1)
        return -EILSEQ;
    text_clear(text);
    text_add_bytes(text, converted, (size_t)(out - converted));
    return 0;
}

int text_decode(struct text *text)
{
    const char *encoding = wide_encoding(text);
    const int r = encoding ? convert(text, encoding) : 0;
    while (r == 0 && starts_with(text_string(text), utf8_mark)) {
        text->length -= strlen(utf8_mark);
        memmove(text->bytes, text->bytes + strlen(utf8_mark), text->length + 1);
    }
    return r;
}

int text_file_read(const char *path, size_t limit, struct text *out, struct error *err)
{
    int r = file_read(path, limit, out, err);
    if (r < 0)
        return r;
    r = text_decode(out);
    if (r == -ELIBACC)
        return error_set(err, r,
                         "cannot read %s: the C library could not load its converter from UTF-16\n"
                         "  it may be out of memory or descriptors, or lack its gconv modules",
                         path);
    if (r < 0)
        return error_set(err, r,
                         "%s starts like UTF-16, but cannot be read as that: %s\n"
                         "  save it as UTF-8",
                         path, strerror(-r));
    return 0;
}

static int write_and_close(int fd, const char *text)
{
    int r = fd_write_all(fd, text, strlen(text));
    if (r == 0 && fsync(fd) < 0 && errno != EINVAL && errno != EROFS)
        r = -errno;
    if (close(fd) < 0 && r == 0)
        r = -errno;
    return r;
}

static int move_into_place(const char *temporary, const char *path, bool replace)
{
    if (renameat2(AT_FDCWD, temporary, AT_FDCWD, path, replace ? 0 : RENAME_NOREPLACE) == 0)
        return 0;
    /* NFS cannot rename without replacing. */
    if (errno != EINVAL || link(temporary, path) < 0)
        return -errno;
    unlink(temporary);
    return 0;
}

/* Until then, a power cut can undo the rename. */
static int sync_folder_of(const char *path)
{
    AUTO(free) char *folder = path_beside(path, ".");
    AUTO(fd) const int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return errno == EACCES ? 0 : -errno;
    return fsync(fd) < 0 && errno != EINVAL && errno != EROFS ? -errno : 0;
}

static int write_beside(const char *path, const char *text, bool replace, const struct stat *old)
{
    AUTO(free) char *temporary = xformat("%s.%d.partial", path, getpid());
    const int fd = open(temporary, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC,
                        old ? old->st_mode & ACCESSPERMS : 0666);
    if (fd < 0)
        return -errno;
    if (old) /* against the umask; not every file system has modes */
        fchmod(fd, old->st_mode & ACCESSPERMS);
    int r = write_and_close(fd, text);
    if (r == 0)
        r = move_into_place(temporary, path, replace);
    if (r < 0)
        unlink(temporary);
    return r < 0 ? r : sync_folder_of(path);
}

static int write_through(const char *path, const char *text, int flags)
{
    const int fd = open(path, O_WRONLY | O_CLOEXEC | flags);
    return fd < 0 ? -errno : write_and_close(fd, text);
}

/* The link stays, and what it names is replaced. Returns 1 for one that names a descriptor. */
static int follow_link(char **path)
{
    AUTO(free) char *folder = path_beside(*path, ".");
    struct statfs mount;
    if (statfs(folder, &mount) < 0)
        return -errno;
    if (mount.f_type == PROC_SUPER_MAGIC)
        return 1;
    char target[PATH_MAX] = "";
    if (readlink(*path, target, sizeof target - 1) < 0)
        return -errno;
    AUTO(free) char *old = *path;
    *path = target[0] == '/' ? xstrdup(target) : path_beside(old, target);
    return 0;
}

static int replace_file(const char *named, const char *text)
{
    AUTO(free) char *path = xstrdup(named);
    struct stat status;
    for (int links = 0;; links++) {
        if (lstat(path, &status) < 0)
            return errno == ENOENT ? write_beside(path, text, true, NULL) : -errno;
        if (!S_ISLNK(status.st_mode))
            break;
        const int r = links < MOST_LINKS ? follow_link(&path) : -ELOOP;
        if (r != 0) /* /dev/stdout may be a log that holds more */
            return r < 0 ? r : write_through(path, text, O_APPEND);
    }
    if (!S_ISREG(status.st_mode))
        return write_through(path, text, 0);
    const int r = write_beside(path, text, true, &status);
    /* In a folder that is not ours, or mounted by itself, a file can only be rewritten. */
    return r == -EACCES || r == -EBUSY ? write_through(path, text, O_TRUNC) : r;
}

int text_file_write(const char *path, const char *text, bool replace, struct error *err)
{
    const int r = replace ? replace_file(path, text) : write_beside(path, text, false, NULL);
    return error_code(err, r, "cannot write %s", path);
}
