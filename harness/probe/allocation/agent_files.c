/* Puts the agent, which is built into mishap, and its shared file where runs can reach them. */
#include "harness/probe/allocation/state.h"

#include "inject/base/embed.h"
#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

EMBED_FILE(agent_image, AGENT_BUILT);

/* Open to all, since a run may change its user. */
static int create(const char *path, mode_t mode, struct error *err)
{
    const int fd = open(path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, mode);
    if (fd < 0)
        return error_errno(err, "cannot create %s", path);
    fchmod(fd, mode);
    return fd;
}

int agent_files_create(struct allocations *allocations, struct error *err)
{
    const char *directory = sandbox_harness_directory(engine_sandbox(allocations->probe.engine));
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
        return error_code(err, r, "cannot write %s", path);

    struct agent_shared *shared =
        ftruncate(file, sizeof *shared) < 0
            ? MAP_FAILED
            : mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (shared == MAP_FAILED)
        return error_errno(err, "cannot map %s", shared_path);
    allocations->files.path = STEAL(path);
    allocations->files.shared = allocations->origins.shared = shared;
    return 0;
}
