#include "harness/campaign/lock.h"

#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

/* A holder that has just been killed needs a moment to die. */
static const int64_t patience = 300 * MILLISECOND;

static int refuse(int fd, const char *folder, struct error *err)
{
    struct flock holder = {.l_type = F_WRLCK};
    const bool is_known = fcntl(fd, F_GETLK, &holder) == 0 && holder.l_pid > 0;
    AUTO(free) char *who = is_known ? xformat(" (pid %d)", holder.l_pid) : xstrdup("");
    return error_set(err, -EBUSY,
                     "%s is in use: another campaign%s is running there, and has locked it\n"
                     "  wait for that one to end, or give this one a folder of its own with --out",
                     folder, who);
}

/* The last holder removes the file, perhaps after we opened it. */
static bool is_still_there(int fd, const char *path)
{
    struct stat held;
    struct stat named;
    return fstat(fd, &held) == 0 && stat(path, &named) == 0 && held.st_ino == named.st_ino;
}

int folder_lock_take(struct folder_lock *lock, const char *folder, struct error *err)
{
    AUTO(free) char *path = xformat("%s/.lock", folder);
    for (const int64_t deadline = clock_now() + patience;;) {
        const bool is_late = clock_now() > deadline;
        int r = directory_create(folder, err);
        if (r < 0)
            return r;
        const int fd = open(path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
        if (fd < 0 && (errno != ENOENT || is_late))
            return error_errno(err, "cannot write %s", path);
        /* Unlike flock, this is not inherited by the keepers, which outlive us by a moment. */
        r = fd < 0 || fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK}) < 0 ? -errno : 0;
        const bool is_unsupported = r == -ENOLCK || r == -ENOSYS || r == -ENOTSUP;
        if (is_unsupported)
            console_warn("cannot lock %s: %s; start no other campaign there", folder, strerror(-r));
        if (is_unsupported || (r == 0 && is_still_there(fd, path))) {
            *lock = (struct folder_lock){STEAL(path), fd};
            return 0;
        }
        if (is_late && r < 0 && r != -EAGAIN && r != -EACCES)
            error_code(err, r, "cannot lock %s", folder);
        else if (is_late)
            r = refuse(fd, folder, err);
        auto_fd(&fd);
        if (is_late)
            return r;
        if (interrupt_poll(NULL, 0, 10 * MILLISECOND) == -EINTR)
            return error_set(err, -EINTR, "interrupted");
    }
}

void auto_folder_lock(struct folder_lock *lock)
{
    if (!lock->path)
        return;
    unlink(lock->path);
    close(lock->fd);
    free(STEAL(lock->path));
}
