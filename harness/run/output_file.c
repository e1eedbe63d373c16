#include "harness/run/output_file.h"

#include "inject/base/memory.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

int output_file_create(const char *name, struct error *err)
{
    const int fd = memfd_create(name, MFD_CLOEXEC);
    return fd < 0 ? error_errno(err, "cannot create a file for the output") : fd;
}

void output_file_clear(int fd)
{
    if (lseek(fd, 0, SEEK_END) > 0 && ftruncate(fd, 0) == 0)
        lseek(fd, 0, SEEK_SET);
}

char *output_tail(int fd)
{
    /* Room for a sanitizer's report. */
    enum { TAIL_BYTES = 6000 };
    struct stat status = {0};
    fstat(fd, &status);
    char tail[TAIL_BYTES + 1];
    const off_t start = MAX(status.st_size - TAIL_BYTES, 0);
    const ssize_t length = MAX(pread(fd, tail, TAIL_BYTES, start), 0);
    for (ssize_t i = 0; i < length; i++)
        if (tail[i] == '\0')
            tail[i] = ' ';
    tail[length] = '\0';
    const char *first_break = strchr(tail, '\n');
    return xstrdup(start > 0 && first_break && first_break[1] ? first_break + 1 : tail);
}
