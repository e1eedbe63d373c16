#include "harness/probe/allocation/agent_files.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

__asm__(".pushsection .rodata\n"
        "agent_image: .incbin \"" AGENT_BUILT "\"\n"
        "agent_image_end:\n"
        ".popsection");
extern const char agent_image[] __attribute__((visibility("hidden")));
extern const char agent_image_end[] __attribute__((visibility("hidden")));

/* Open to all, since a run may change its user. */
static int create(const char *path, mode_t mode, struct error *err)
{
    const int fd = open(path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, mode);
    if (fd < 0)
        return error_errno(err, "cannot create %s", path);
    fchmod(fd, mode);
    return fd;
}

int agent_files_create(const char *directory, struct agent_files *out, struct error *err)
{
    if (strpbrk(directory, ": $"))
        return error_set(err, -EINVAL,
                         "LD_PRELOAD cannot name a file in %s\n"
                         "  set TMPDIR to a folder without a space, ':' or '$' in its path",
                         directory);
    AUTO(free) char *path = xformat("%s/" AGENT_NAME, directory);
    AUTO(free) char *shared_path = xformat("%s" AGENT_SHARED_SUFFIX, path);
    AUTO(fd) const int agent = create(path, 0755, err);
    AUTO(fd) const int file = agent < 0 ? agent : create(shared_path, 0666, err);
    if (file < 0)
        return file;
    const int r =
        fd_write_all(agent, agent_image, (uintptr_t)agent_image_end - (uintptr_t)agent_image);
    if (r < 0)
        return error_set(err, r, "cannot write %s: %s", path, strerror(-r));

    struct agent_shared *shared =
        ftruncate(file, sizeof *shared) < 0
            ? MAP_FAILED
            : mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (shared == MAP_FAILED)
        return error_errno(err, "cannot map %s", shared_path);
    *out = (struct agent_files){STEAL(path), shared};
    return 0;
}

void agent_files_release(struct agent_files *files)
{
    if (files->shared)
        munmap(files->shared, sizeof *files->shared);
    free(files->path);
    *files = (struct agent_files){0};
}
