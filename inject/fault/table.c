#include "inject/fault/table.h"

#include "inject/base/memory.h"

#include <errno.h>
#include <seccomp.h>
#include <string.h>

enum { SHORT = 0 };

/* clang-format off */
/*   class       needs                           error         persists */
static const struct hazard reading[] = {
    {CLASS_IO,   ON_FILE,                        EIO,          SAME_OBJECT},
    {CLASS_IO,   ON_PIPE | IF_READS_SPLIT,       SHORT,        NEVER_PERSISTS},
    {CLASS_IO,   ON_PIPE | IF_INTERRUPTIBLE,     EINTR,        NEVER_PERSISTS},
    {CLASS_IO,   ON_TERMINAL,                    SHORT,        NEVER_PERSISTS},
    {CLASS_IO,   ON_TERMINAL | IF_INTERRUPTIBLE, EINTR,        NEVER_PERSISTS},
    {CLASS_NET,  ON_SOCKET | IF_READS_SPLIT,     SHORT,        NEVER_PERSISTS},
    {CLASS_NET,  ON_SOCKET | IF_INTERRUPTIBLE,   EINTR,        NEVER_PERSISTS},
    {CLASS_NET,  ON_SOCKET | IF_NONBLOCKING,     EAGAIN,       NEVER_PERSISTS},
    {CLASS_NET,  ON_SOCKET | IF_STREAM,          ECONNRESET,   NEVER_PERSISTS},
    {0}};
static const struct hazard writing[] = {
    {CLASS_IO,   ON_FILE,                        ENOSPC,       EVERYWHERE},
    {CLASS_IO,   ON_FILE,                        EIO,          SAME_OBJECT},
    {CLASS_IO,   ON_FILE | IF_WRITES_SPLIT,      SHORT,        NEVER_PERSISTS},
    {CLASS_IO,   ON_PIPE | IF_WRITES_SPLIT,      SHORT,        NEVER_PERSISTS},
    {CLASS_IO,   ON_PIPE | IF_INTERRUPTIBLE,     EINTR,        NEVER_PERSISTS},
    {CLASS_NET,  ON_SOCKET | IF_WRITES_SPLIT,    SHORT,        NEVER_PERSISTS},
    {CLASS_NET,  ON_SOCKET | IF_INTERRUPTIBLE,   EINTR,        NEVER_PERSISTS},
    {CLASS_NET,  ON_SOCKET | IF_NONBLOCKING,     EAGAIN,       NEVER_PERSISTS},
    {CLASS_NET,  ON_SOCKET | IF_STREAM,          ECONNRESET,   NEVER_PERSISTS},
    {0}};
static const struct hazard opening[] = {
    {CLASS_IO,   ON_FILE,                        EMFILE,       SAME_PROCESS},
    {CLASS_IO,   ON_FILE,                        EIO,          SAME_OBJECT},
    {CLASS_IO,   ON_FILE | IF_CREATING,          ENOSPC,       EVERYWHERE},
    {CLASS_IO,   ON_DIRECTORY,                   EMFILE,       SAME_PROCESS},
    {0}};
static const struct hazard closing[] = {
    {CLASS_IO,   ON_FILE | IF_WRITABLE,          EIO,          NEVER_PERSISTS},
    {0}};
static const struct hazard syncing[] = {
    {CLASS_IO,   ON_FILE,                        EIO,          SAME_OBJECT},
    {CLASS_IO,   ON_DIRECTORY,                   EIO,          SAME_OBJECT},
    {0}};
static const struct hazard growing[] = {
    {CLASS_IO,   0,                              ENOSPC,       EVERYWHERE},
    {CLASS_IO,   0,                              EIO,          SAME_OBJECT},
    {0}};
/* A folder that exists gives EEXIST, however full the disk is. */
static const struct hazard making_folders[] = {
    {CLASS_IO,   ON_FILE,                        ENOSPC,       EVERYWHERE},
    {CLASS_IO,   ON_FILE,                        EIO,          SAME_OBJECT},
    {0}};
static const struct hazard touching_disk[] = {
    {CLASS_IO,   0,                              EIO,          SAME_OBJECT},
    {0}};
static const struct hazard forking[] = {
    {CLASS_PROC, 0,                              EAGAIN,       EVERYWHERE},
    {0}};
static const struct hazard making_pipes[] = {
    {CLASS_PROC, 0,                              EMFILE,       SAME_PROCESS},
    {0}};
static const struct hazard waiting[] = {
    {CLASS_PROC, IF_INTERRUPTIBLE,               EINTR,        NEVER_PERSISTS},
    {0}};
static const struct hazard polling[] = {
    {CLASS_NET,  IF_INTERRUPTIBLE,               EINTR,        NEVER_PERSISTS},
    {0}};
static const struct hazard making_sockets[] = {
    {CLASS_NET,  0,                              EMFILE,       SAME_PROCESS},
    {0}};
static const struct hazard binding[] = {
    {CLASS_NET,  0,                              EADDRINUSE,   EVERYWHERE},
    {0}};
static const struct hazard connecting[] = {
    {CLASS_NET,  IF_STREAM,                      ECONNREFUSED, EVERYWHERE},
    {0}};
static const struct hazard accepting[] = {
    {CLASS_NET,  0,                              EMFILE,       SAME_PROCESS},
    {CLASS_NET,  IF_INTERRUPTIBLE,               EINTR,        NEVER_PERSISTS},
    {0}};

#define CALL(name_, hazards_, traits_, ...) \
    {.number = SYS_##name_, .name = #name_, .hazards = (hazards_), .traits = (traits_), __VA_ARGS__}
#define FD(n) {.fd = (n)}
#define PATH(n) {.path = (n)}
#define AT(n) {.fd = (n), .path = (n) + 1}
#define CHANGES CALL_CHANGES_FILES
#define METADATA (CALL_CHANGES_FILES | CALL_CHANGES_METADATA)
#define LINK_METADATA (METADATA | CALL_WORKS_ON_LINKS)
#define OPENS (CALL_CHANGES_FILES | CALL_OPENS)
#define RENAMES (CALL_CHANGES_FILES | CALL_RENAMES)

static const struct call_row rows[] = {
    CALL(read,            reading,        CALL_READS,  .object = FD(1), .count = 3),
    CALL(pread64,         reading,        CALL_READS,  .object = FD(1), .count = 3),
    CALL(readv,           reading,        CALL_READS,  .object = FD(1), .vector = 2),
    CALL(preadv,          reading,        CALL_READS,  .object = FD(1), .vector = 2),
    CALL(preadv2,         reading,        CALL_READS,  .object = FD(1), .vector = 2),
    CALL(recvfrom,        reading,        CALL_READS,  .object = FD(1), .count = 3),
    CALL(recvmsg,         reading,        CALL_READS,  .object = FD(1), .message = 2),
    CALL(getdents64,      touching_disk,  0,           .object = FD(1)),
    CALL(write,           writing,        CALL_WRITES, .object = FD(1), .count = 3),
    CALL(pwrite64,        writing,        CALL_WRITES, .object = FD(1), .count = 3),
    CALL(writev,          writing,        CALL_WRITES, .object = FD(1), .vector = 2),
    CALL(pwritev,         writing,        CALL_WRITES, .object = FD(1), .vector = 2),
    CALL(pwritev2,        writing,        CALL_WRITES, .object = FD(1), .vector = 2),
    CALL(sendto,          writing,        CALL_WRITES, .object = FD(1), .count = 3),
    CALL(sendmsg,         writing,        CALL_WRITES, .object = FD(1), .message = 2),
    CALL(sendfile,        writing,        CALL_WRITES, .object = FD(1), .source = FD(2), .count = 4),
    CALL(copy_file_range, writing,        CALL_WRITES, .object = FD(3), .source = FD(1), .count = 5),
    CALL(splice,          writing,        CALL_WRITES, .object = FD(3), .source = FD(1), .count = 5),
    CALL(open,            opening,        OPENS,       .object = PATH(1), .flags = 2),
    CALL(openat,          opening,        OPENS,       .object = AT(1), .flags = 3),
    CALL(openat2,         opening,        OPENS,       .object = AT(1), .flags = 3),
    CALL(creat,           opening,        OPENS,       .object = PATH(1)),
    CALL(close,           closing,        CALL_CLOSES, .object = FD(1)),
    CALL(fsync,           syncing,        CALL_SYNCS,  .object = FD(1)),
    CALL(fdatasync,       syncing,        CALL_SYNCS,  .object = FD(1)),
    CALL(fallocate,       growing,        0,           .object = FD(1)),
    CALL(ftruncate,       touching_disk,  0,           .object = FD(1)),
    CALL(truncate,        touching_disk,  CHANGES,     .object = PATH(1)),
    CALL(mkdir,           making_folders, CHANGES,     .object = PATH(1)),
    CALL(mkdirat,         making_folders, CHANGES,     .object = AT(1)),
    CALL(mknod,           growing,        CHANGES,     .object = PATH(1)),
    CALL(mknodat,         growing,        CHANGES,     .object = AT(1)),
    CALL(symlink,         growing,        CHANGES,     .object = PATH(2)),
    CALL(symlinkat,       growing,        CHANGES,     .object = AT(2)),
    CALL(link,            growing,        CHANGES,     .object = PATH(2), .source = PATH(1)),
    CALL(linkat,          growing,        CHANGES,     .object = AT(3), .source = AT(1)),
    CALL(rename,          growing,        RENAMES,     .object = PATH(2), .source = PATH(1)),
    CALL(renameat,        growing,        RENAMES,     .object = AT(3), .source = AT(1)),
    CALL(renameat2,       growing,        RENAMES,     .object = AT(3), .source = AT(1)),
    CALL(unlink,          touching_disk,  CHANGES,     .object = PATH(1)),
    CALL(unlinkat,        touching_disk,  CHANGES,     .object = AT(1)),
    CALL(rmdir,           touching_disk,  CHANGES,     .object = PATH(1)),
    CALL(fork,            forking,        0),
    CALL(vfork,           forking,        0),
    CALL(clone,           forking,        0),
    CALL(clone3,          forking,        0),
    CALL(pipe,            making_pipes,   0),
    CALL(pipe2,           making_pipes,   0),
    CALL(wait4,           waiting,        0),
    CALL(waitid,          waiting,        0),
    CALL(socket,          making_sockets, 0),
    CALL(socketpair,      making_sockets, 0),
    CALL(bind,            binding,        CHANGES,     .object = FD(1)),
    CALL(connect,         connecting,     0,           .object = FD(1)),
    CALL(accept,          accepting,      0,           .object = FD(1)),
    CALL(accept4,         accepting,      0,           .object = FD(1)),
    CALL(poll,            polling,        0),
    CALL(ppoll,           polling,        0),
    CALL(select,          polling,        0),
    CALL(pselect6,        polling,        0),
    CALL(epoll_wait,      polling,        0),
    CALL(epoll_pwait,     polling,        0),

    /* These fail only on request, but `path=` and the sandbox need to understand them. */
    CALL(stat,            NULL, 0,            .object = PATH(1)),
    CALL(lstat,           NULL, 0,            .object = PATH(1)),
    CALL(fstat,           NULL, 0,            .object = FD(1)),
    CALL(newfstatat,      NULL, 0,            .object = AT(1)),
    CALL(statx,           NULL, 0,            .object = AT(1)),
    CALL(statfs,          NULL, 0,            .object = PATH(1)),
    CALL(fstatfs,         NULL, 0,            .object = FD(1)),
    CALL(access,          NULL, 0,            .object = PATH(1)),
    CALL(faccessat,       NULL, 0,            .object = AT(1)),
    CALL(faccessat2,      NULL, 0,            .object = AT(1)),
    CALL(readlink,        NULL, 0,            .object = PATH(1)),
    CALL(readlinkat,      NULL, 0,            .object = AT(1)),
    CALL(chdir,           NULL, 0,            .object = PATH(1)),
    CALL(fchdir,          NULL, 0,            .object = FD(1)),
    CALL(execve,          NULL, 0,            .object = PATH(1)),
    CALL(execveat,        NULL, 0,            .object = AT(1)),
    CALL(lseek,           NULL, 0,            .object = FD(1)),
    CALL(fcntl,           NULL, 0,            .object = FD(1)),
    CALL(flock,           NULL, 0,            .object = FD(1)),
    CALL(ioctl,           NULL, 0,            .object = FD(1)),
    CALL(dup,             NULL, 0,            .object = FD(1)),
    CALL(dup2,            NULL, 0,            .object = FD(1)),
    CALL(dup3,            NULL, 0,            .object = FD(1)),
    CALL(mmap,            NULL, 0,            .object = FD(5)),
    CALL(fadvise64,       NULL, 0,            .object = FD(1)),
    CALL(syncfs,          NULL, 0,            .object = FD(1)),
    CALL(sync_file_range, NULL, 0,            .object = FD(1)),
    CALL(chmod,           NULL, METADATA,     .object = PATH(1)),
    CALL(fchmod,          NULL, METADATA,     .object = FD(1)),
    CALL(fchmodat,        NULL, METADATA,     .object = AT(1)),
    CALL(fchmodat2,       NULL, METADATA,     .object = AT(1)),
    CALL(chown,           NULL, METADATA,     .object = PATH(1)),
    CALL(lchown,          NULL, LINK_METADATA, .object = PATH(1)),
    CALL(fchown,          NULL, METADATA,     .object = FD(1)),
    CALL(fchownat,        NULL, METADATA,     .object = AT(1)),
    CALL(utime,           NULL, METADATA,     .object = PATH(1)),
    CALL(utimes,          NULL, METADATA,     .object = PATH(1)),
    CALL(futimesat,       NULL, METADATA,     .object = AT(1)),
    CALL(utimensat,       NULL, METADATA,     .object = AT(1)),
    CALL(setxattr,        NULL, METADATA,     .object = PATH(1)),
    CALL(lsetxattr,       NULL, LINK_METADATA, .object = PATH(1)),
    CALL(fsetxattr,       NULL, METADATA,     .object = FD(1)),
    CALL(removexattr,     NULL, METADATA,     .object = PATH(1)),
    CALL(lremovexattr,    NULL, LINK_METADATA, .object = PATH(1)),
    CALL(fremovexattr,    NULL, METADATA,     .object = FD(1)),
    CALL(shmget,          NULL, CHANGES),
    CALL(semget,          NULL, CHANGES),
    CALL(msgget,          NULL, CHANGES),
    CALL(mq_open,         NULL, CHANGES),
    CALL(kill,            NULL, CALL_SIGNALS),
    CALL(tkill,           NULL, CALL_SIGNALS),
    CALL(tgkill,          NULL, CALL_SIGNALS),
    CALL(rt_sigqueueinfo, NULL, CALL_SIGNALS),
    CALL(rt_tgsigqueueinfo, NULL, CALL_SIGNALS),
    CALL(pidfd_open,      NULL, CALL_SIGNALS),
};
/* clang-format on */

const struct call_row *call_row(long number)
{
    static const struct call_row *by_number[CALL_LIMIT];
    if (!by_number[rows[0].number])
        for (size_t i = 0; i < COUNT_OF(rows); i++)
            by_number[rows[i].number] = &rows[i];
    return number >= 0 && number < CALL_LIMIT ? by_number[number] : NULL;
}

const char *call_name(long number)
{
    static char *resolved[CALL_LIMIT];
    if (number < 0 || number >= CALL_LIMIT)
        return "unknown";
    if (call_row(number))
        return call_row(number)->name;
    if (!resolved[number])
        resolved[number] = seccomp_syscall_resolve_num_arch(SCMP_ARCH_NATIVE, (int)number);
    if (!resolved[number])
        resolved[number] = xformat("%ld", number);
    return resolved[number];
}

long call_number(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (strcmp(rows[i].name, name) == 0)
            return rows[i].number;
    const int number = seccomp_syscall_resolve_name(name);
    return number >= 0 && number < CALL_LIMIT ? number : -1;
}

struct call_set calls_of_classes(unsigned classes)
{
    struct call_set set = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        for (const struct hazard *hazard = rows[i].hazards; hazard && hazard->fault_class; hazard++)
            if (hazard->fault_class & classes)
                call_set_add(&set, rows[i].number);
    return set;
}

struct call_set calls_with_traits(unsigned traits)
{
    struct call_set set = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (rows[i].traits & traits)
            call_set_add(&set, rows[i].number);
    return set;
}

struct call_set calls_failing_with(int error)
{
    struct call_set set = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (hazard_find(rows[i].hazards, error, ~0U))
            call_set_add(&set, rows[i].number);
    return set;
}

const struct hazard *hazard_find(const struct hazard *hazards, int error, unsigned facts)
{
    for (const struct hazard *hazard = hazards; hazard && hazard->fault_class; hazard++)
        if (hazard->error == error && (hazard->needs & ~facts) == 0)
            return hazard;
    return NULL;
}
