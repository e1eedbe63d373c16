#include "harness/base/content.h"

#include "inject/base/hash.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

bool content_equal(struct content a, struct content b)
{
    return a.type == b.type && a.size == b.size && a.hash == b.hash;
}

/* Blocks of zeros are left out, so that holes cost nothing and hash like written zeros. */
struct content content_of_start(int fd, uint64_t size)
{
    static char block[64 << 10];
    struct content content = {A_FILE, size, 0};
    for (off_t at = 0; at < (off_t)size; at += (off_t)sizeof block) {
        const off_t data = at > 0 ? lseek(fd, at, SEEK_DATA) : 0;
        if (data < 0 && errno == ENXIO)
            break;
        at = MAX(at, data - data % (off_t)sizeof block);
        const size_t wanted = MIN(sizeof block, size - MIN(size, (uint64_t)at));
        const ssize_t length = TEMP_FAILURE_RETRY(pread(fd, block, wanted, at));
        if (length <= 0)
            break;
        if (block[0] || memcmp(block, block + 1, (size_t)length - 1) != 0)
            content.hash = XXH3_64bits_withSeed(block, (size_t)length, content.hash + (uint64_t)at);
    }
    return content;
}

struct content content_of_fd(int fd)
{
    struct stat status = {0};
    fstat(fd, &status);
    return content_of_start(fd, (uint64_t)status.st_size);
}

bool file_copy_range(int from, uint64_t source, int to, uint64_t target, uint64_t length)
{
    off_t at = (off_t)source;
    ssize_t moved = lseek(to, (off_t)target, SEEK_SET) < 0 ? -1 : 1;
    for (; length > 0 && moved > 0; length -= (uint64_t)MAX(moved, 0))
        moved = TEMP_FAILURE_RETRY(sendfile(to, from, &at, length));
    return length == 0;
}

struct mapped_file file_map(int fd)
{
    AUTO(fd) const int owned = fd;
    struct stat status;
    if (fstat(owned, &status) < 0 || !S_ISREG(status.st_mode) || status.st_size == 0)
        return (struct mapped_file){0};
    const char *bytes = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, owned, 0);
    return bytes == MAP_FAILED ? (struct mapped_file){0}
                               : (struct mapped_file){bytes, (size_t)status.st_size};
}

struct mapped_file file_map_path(const char *path)
{
    return file_map(open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK));
}

void auto_mapped_file(struct mapped_file *file)
{
    if (file->bytes)
        munmap((void *)file->bytes, file->size);
    *file = (struct mapped_file){0};
}
