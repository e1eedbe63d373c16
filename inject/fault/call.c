#include "inject/fault/call.h"

#include "inject/arch/old_calls.h"
#include "inject/base/file.h"
#include "inject/process/procfs.h"
#include "inject/process/remote.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <sys/xattr.h>

void call_init(struct call *call, struct thread *thread, const struct file_naming *naming)
{
    call->thread = thread;
    call->naming = naming;
    call->number = registers_call(&thread->registers);
    call->row = call_row(call->number);
    call->function = NULL;
    call->stack = NULL;
    call->has_object = call->has_facts = false;
}

uint64_t call_arg(const struct call *call, int position)
{
    return registers_arg(&call->thread->registers, position - 1);
}

const struct stack *call_stack(struct call *call)
{
    if (!call->stack)
        call->stack = thread_stack(call->thread, SITE_DEPTH);
    return call->stack;
}

void file_name(const struct file_naming *naming, const char *path, char name[PATH_MAX])
{
    if (naming->directory && path_is_within(path, naming->directory)) {
        const char *rest = path + strlen(naming->directory);
        snprintf(name, PATH_MAX, "%s", *rest ? rest + (*rest == '/') : ".");
    } else if (naming->temporary && path_is_within(path, naming->temporary)) {
        snprintf(name, PATH_MAX, "/tmp%.4000s", path + strlen(naming->temporary));
    } else {
        snprintf(name, PATH_MAX, "%s", path);
    }
}

static unsigned kind_of(const struct call_object *object)
{
    const mode_t mode = object->status.st_mode;
    if (S_ISREG(mode))
        return starts_with(object->path, "anon_inode:") ? ON_DEVICE : ON_FILE;
    if (S_ISDIR(mode))
        return ON_DIRECTORY;
    if (S_ISFIFO(mode))
        return ON_PIPE;
    if (S_ISSOCK(mode))
        return ON_SOCKET;
    const bool terminal =
        starts_with(object->path, "/dev/pts/") || starts_with(object->path, "/dev/tty");
    return terminal ? ON_TERMINAL : ON_DEVICE;
}

bool operand_read(const struct call *call, struct operand operand, int *fd, char path[PATH_MAX])
{
    *fd = operand.fd ? (int)call_arg(call, operand.fd) : AT_FDCWD;
    path[0] = '\0';
    const uint64_t address = operand.path ? call_arg(call, operand.path) : 0;
    return !address || remote_read_string(call->thread->tid, address, path, PATH_MAX);
}

/* Fills `path`, and gives a path through which we can reach the same object. */
static bool locate(const struct call *call, struct operand operand, char *path, char *reachable)
{
    const pid_t tid = call->thread->tid;
    int fd = AT_FDCWD;
    char given[PATH_MAX];
    if (!operand_read(call, operand, &fd, given))
        return false;

    char link[32] = "cwd";
    char base[PATH_MAX] = "";
    if (fd != AT_FDCWD)
        snprintf(link, sizeof link, "fd/%d", fd);
    if (given[0] != '/' && !procfs_link(tid, link, base))
        return false;
    if (!given[0]) {
        memcpy(path, base, strlen(base) + 1);
        snprintf(reachable, PATH_MAX, "/proc/%d/%s", tid, link);
        return true;
    }
    if (snprintf(path, PATH_MAX, "%s/%s", base, given) >= PATH_MAX)
        return false;
    memcpy(reachable, path, strlen(path) + 1);
    if (call->naming->in_their_root && base[0] &&
        snprintf(reachable, PATH_MAX, "/proc/%d/%s/%s", tid, link, given) >= PATH_MAX)
        return false;
    path_normalise(path);
    return true;
}

/* Links that it meets must stay within that root too. */
static bool stat_in_root(pid_t tid, const char *path, struct stat *status)
{
    AUTO(fd) const int root = open(procfs_path(tid, "root").text, O_PATH | O_CLOEXEC);
    const struct open_how how = {.flags = O_PATH | O_CLOEXEC, .resolve = RESOLVE_IN_ROOT};
    AUTO(fd) const int file = (int)syscall(SYS_openat2, root, path, &how, sizeof how);
    if (file < 0 && errno != ENOENT)
        return fstatat(root, path + strspn(path, "/"), status, AT_EMPTY_PATH) == 0;
    return file >= 0 && fstat(file, status) == 0;
}

void call_resolve(const struct call *call, struct operand operand, struct call_object *out)
{
    static const char *const stream_names[] = {"<stdin>", "<stdout>", "<stderr>"};
    char reachable[PATH_MAX];
    out->kind = 0;
    out->stream = -1;
    out->exists = false;
    out->name[0] = '\0';
    if ((!operand.fd && !operand.path) || !locate(call, operand, out->path, reachable)) {
        out->path[0] = '\0';
        return;
    }
    out->exists = call->naming->in_their_root && !starts_with(reachable, "/proc/")
                      ? stat_in_root(call->thread->tid, reachable, &out->status)
                      : stat(reachable, &out->status) == 0;
    out->kind = out->exists ? kind_of(out) : ON_FILE;

    /* The streams may all be one terminal; then the descriptor's number decides. */
    const int fd = operand.path ? -1 : (int)call_arg(call, operand.fd);
    for (int i = 0; out->exists && !operand.path && i < 3; i++)
        if (call->naming->streams[i].inode == out->status.st_ino &&
            call->naming->streams[i].device == out->status.st_dev && (out->stream < 0 || i == fd))
            out->stream = i;
    if (out->stream >= 0)
        snprintf(out->name, sizeof out->name, "%s", stream_names[out->stream]);
    else if (out->path[0] != '/')
        snprintf(out->name, sizeof out->name, "<%.*s>", (int)strcspn(out->path, ":"), out->path);
    else
        file_name(call->naming, out->path, out->name);
}

const struct call_object *call_object(struct call *call)
{
    if (!call->has_object)
        call_resolve(call, call->row ? call->row->object : (struct operand){0}, &call->object);
    call->has_object = true;
    return &call->object;
}

static const uint32_t fact_spread = 0x9e3779b1U, fact_spread_inverse = 0x0e8b2f51U;

bool call_may_be_at_site(struct call *call, uint32_t site)
{
    const uint32_t facts = (stack_signature(call_stack(call)) ^ site) * fact_spread_inverse;
    return site == 1 || !(facts & ~(uint32_t)(OBJECT_FACTS | IF_INTERRUPTIBLE | IF_NONBLOCKING));
}

uint32_t call_site(struct call *call)
{
    /* So that a fault stops firing once shrinking, or a fix, has made it impossible. */
    unsigned facts = call_object(call)->kind;
    if (call->row && hazard_find(call->row->hazards, EINTR, ~0U) && facts != ON_FILE)
        facts |= call_facts(call) & (IF_INTERRUPTIBLE | IF_NONBLOCKING);
    const uint32_t site = stack_signature(call_stack(call)) ^ facts * fact_spread;
    return site ? site : 1;
}

int call_open_flags(const struct call *call)
{
    if (!call->row->flags)
        return O_WRONLY | O_CREAT | O_TRUNC;
    uint64_t flags = call_arg(call, call->row->flags);
    if (call->number == SYS_openat2)
        remote_read(call->thread->tid, flags, &flags, sizeof flags);
    return (int)flags;
}

bool call_follows_links(const struct call *call)
{
    switch (call->number) {
    case SYS_fchownat:
        return !(call_arg(call, 5) & AT_SYMLINK_NOFOLLOW);
    case SYS_fchmodat2:
    case SYS_utimensat:
        return !(call_arg(call, 4) & AT_SYMLINK_NOFOLLOW);
    default:
        return !(call->row->traits & CALL_WORKS_ON_LINKS);
    }
}

/*
 * A program that gives SIGALRM the handler of SIGTERM means to end on it, and never sees the
 * interrupted call return. Only a signal that it lives on after can bring an EINTR.
 */
static bool is_interruptible(const struct thread *thread)
{
    const struct process *process = thread->process;
    static const int survived[] = {SIGCHLD, SIGALRM, SIGWINCH,  SIGUSR1, SIGUSR2, SIGHUP,
                                   SIGPROF, SIGIO,   SIGVTALRM, SIGURG,  SIGCONT};
    for (size_t i = 0; i < COUNT_OF(survived); i++) {
        const uint64_t handler = process->handlers[survived[i]];
        if (handler && handler != process->handlers[SIGTERM] &&
            handler != process->handlers[SIGINT] &&
            !(thread_blocked_signals(thread) & SIGNAL_BIT(survived[i])))
            return true;
    }
    return false;
}

static bool is_stream_socket(const struct call *call)
{
    const int fd = (int)call_arg(call, call->row->object.fd);
    char protocol[32] = "";
    getxattr(procfs_path(call->thread->tid, "fd/%d", fd).text, "system.sockprotoname", protocol,
             sizeof protocol - 1);
    return starts_with(protocol, "TCP") || strcmp(protocol, "UNIX-STREAM") == 0;
}

static int message_flags(const struct call *call)
{
    if (call->row->message)
        return (int)call_arg(call, 3);
    return call->number == SYS_recvfrom || call->number == SYS_sendto ? (int)call_arg(call, 4) : 0;
}

/* Facts of a call on a pipe, a socket or a terminal. */
static unsigned slow_facts(struct call *call, int fd, int flags)
{
    const struct process *process = call->thread->process;
    const bool blocks = !(flags & O_NONBLOCK) && !(message_flags(call) & MSG_DONTWAIT);
    const bool large = call->row->count && call_arg(call, call->row->count) > PIPE_BUF;
    const bool is_pipe = call_object(call)->kind == ON_PIPE;
    /* A pipe that carries small messages may never fill, and then no write to it ever waits. */
    const bool may_wait = blocks && !(is_pipe && call->row->traits & CALL_WRITES && !large);
    const bool interruptible = may_wait && is_interruptible(call->thread);
    /* After a fake "that is all for now", no edge would come to wake the program. */
    const bool will_be_told = !blocks && !process->edge_triggered;
    unsigned facts = (interruptible ? IF_INTERRUPTIBLE : 0) | (will_be_told ? IF_NONBLOCKING : 0);

    /* A pipe keeps small messages whole, but nobody knows who writes their standard input. */
    if (call_object(call)->kind == ON_SOCKET && is_stream_socket(call))
        facts |= IF_STREAM;
    const bool splits = is_pipe ? large : facts & IF_STREAM;
    if ((splits || (is_pipe && fd == STDIN_FILENO)) && (blocks || will_be_told) &&
        !(message_flags(call) & MSG_WAITALL))
        facts |= IF_READS_SPLIT;
    if (splits && (interruptible || will_be_told))
        facts |= IF_WRITES_SPLIT;
    return facts;
}

static bool returns_at_once(const struct call *call)
{
    switch (call_successor(call->number)) {
    case SYS_wait4:
        return call_arg(call, 3) & WNOHANG;
    case SYS_waitid:
        return call_arg(call, 4) & WNOHANG;

    case SYS_epoll_pwait:
        return (int)call_arg(call, 4) == 0;
    default:
        return false;
    }
}

static unsigned find_facts(struct call *call)
{
    if (!call->row)
        return 0;
    const struct call_object *object = call_object(call);
    const unsigned traits = call->row->traits;
    if (traits & CALL_OPENS) {
        const int flags = call_open_flags(call);
        const bool unnamed = (flags & O_TMPFILE) == O_TMPFILE;
        return (unnamed ? ON_FILE : object->kind) |
               (unnamed || (flags & O_CREAT && !object->exists) ? IF_CREATING : 0);
    }
    if (!call->row->object.fd)
        return object->kind |
               (!returns_at_once(call) && is_interruptible(call->thread) ? IF_INTERRUPTIBLE : 0);
    const bool slow = object->kind & (ON_PIPE | ON_SOCKET | ON_TERMINAL);
    const bool flags_matter = slow ? !(traits & CALL_CLOSES) : traits & (CALL_CLOSES | CALL_WRITES);
    if (call->row->object.path || !flags_matter)
        return object->kind;
    const int fd = (int)call_arg(call, call->row->object.fd);
    const int flags = procfs_fd_flags(call->thread->tid, fd);
    if (slow)
        return object->kind | slow_facts(call, fd, flags);
    /* Direct I/O moves whole blocks: the kernel would refuse a write that we had cut elsewhere. */
    return object->kind | ((flags & O_ACCMODE) != O_RDONLY ? IF_WRITABLE : 0) |
           (traits & CALL_WRITES && !(flags & O_DIRECT) ? IF_WRITES_SPLIT : 0);
}

unsigned call_facts(struct call *call)
{
    if (!call->has_facts)
        call->facts = find_facts(call);
    call->has_facts = true;
    return call->facts;
}

struct call_set calls_that_set_facts(void)
{
    struct call_set set = {0};
    call_set_add(&set, SYS_rt_sigaction);
    call_set_add(&set, SYS_epoll_ctl);
    return set;
}

void call_learn(const struct call *call)
{
    struct process *process = call->thread->process;
    const pid_t tid = call->thread->tid;
    if (call->number == SYS_rt_sigaction) {
        const uint64_t signal = call_arg(call, 1);
        struct {
            uint64_t handler, flags;
        } action;
        if (signal >= NSIG || !call_arg(call, 2) ||
            remote_read(tid, call_arg(call, 2), &action, sizeof action) < sizeof action)
            return;
        const bool interrupts =
            action.handler > (uintptr_t)SIG_IGN && !(action.flags & (SA_RESTART | SA_RESETHAND));
        process->handlers[signal] = interrupts ? action.handler : 0;
    } else if (call->number == SYS_epoll_ctl && call_arg(call, 4)) {
        uint32_t events = 0;
        remote_read(tid, call_arg(call, 4), &events, sizeof events);
        process->edge_triggered |= (events & EPOLLET) != 0;
    }
}
