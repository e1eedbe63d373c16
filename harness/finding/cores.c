#include "harness/finding/cores.h"

#include "harness/base/console.h"
#include "harness/base/fd_transfer.h"
#include "inject/base/file.h"
#include "inject/process/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static int copy_into_place(int source, const char *path)
{
    /* The next campaign in the folder knows it by this name, should we be killed. */
    AUTO(free) char *draft = xformat("%s.%d.partial", path, getpid());
    unlink(draft);
    const int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd < 0)
        return -errno;
    int r = fd_copy(source, fd);
    if ((close(fd) < 0 || (r == 0 && rename(draft, path) < 0)) && r == 0)
        r = -errno;
    if (r < 0)
        unlink(draft);
    return r;
}

/* A model that `mishap check` compiled exists only while it runs, and GDB needs it. */
static void keep_own_executable(struct finding *finding, const char *core_path)
{
    char own[PATH_MAX] = "";
    const char *executable = finding->executable ?: "";
    if (!procfs_link(getpid(), "exe", own) || !ends_with(own, executable) || access(own, F_OK) == 0)
        return;
    AUTO(fd) const int program = open("/proc/self/exe", O_RDONLY | O_CLOEXEC);
    AUTO(free)
    char *path = xformat("%.*s.program", (int)(strlen(core_path) - strlen(".core")), core_path);
    if (copy_into_place(program, path) < 0)
        return;
    free(finding->executable);
    finding->executable = STEAL(path);
}

void finding_store_core(struct finding *finding, const char *folder)
{
    AUTO(fd) const int core = fd_transfer_claim(finding->core_ticket);
    finding->core_ticket = 0;
    if (core < 0)
        return;
    AUTO(free)
    char *path = xformat("%s%s%s.core", folder, ends_with(folder, "/") ? "" : "/", finding->id);
    int r = directory_create(folder, NULL);
    if (r == 0)
        r = copy_into_place(core, path);
    if (r < 0) {
        console_warn("cannot write the core file %s: %s", path, strerror(-r));
        return;
    }
    keep_own_executable(finding, path);
    free(finding->core);
    finding->core = STEAL(path);
}

void finding_discard_core(struct finding *finding)
{
    const int core = fd_transfer_claim(finding->core_ticket);
    finding->core_ticket = 0;
    auto_fd(&core);
}
