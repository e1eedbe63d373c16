#include "harness/cli/attach/refusal.h"

#include "harness/base/tree.h"
#include "inject/base/file.h"
#include "inject/process/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/capability.h>
#include <string.h>
#include <sys/syscall.h>

#define YAMA_SCOPE "/proc/sys/kernel/yama/ptrace_scope"

int refusal_check(const struct word_list *operands, pid_t *out, struct error *err)
{
    int64_t number = 0;
    if (operands->count != 1)
        return error_set(err, -EINVAL, "give the id of one process: mishap attach PID");
    if (!integer_parse(operands->items[0], &number) || number <= 0 || number > INT_MAX)
        return error_set(err, -EINVAL, "'%s' is no process id\n  find one with ps or pgrep",
                         operands->items[0]);
    const pid_t pid = (pid_t)number;
    struct task_identity identity;
    /* With hidepid, another user's process is not in /proc. */
    if (!procfs_identity(pid, &identity))
        return refusal_explain(pid, getpgid(pid) < 0 ? -ESRCH : -EPERM, err);
    if (pid == getpid())
        return error_set(err, -EINVAL, "%d is this command itself\n  give another process", pid);
    if (identity.pid != pid)
        return error_set(err, -EINVAL,
                         "%d is a thread of process %d\n"
                         "  attach to %d, which takes all its threads; in= selects by the stack",
                         pid, identity.pid, identity.pid);
    if (procfs_is_kernel_thread(pid))
        return error_set(err, -EINVAL,
                         "%d is a kernel thread, which cannot be traced\n"
                         "  give the process of a program",
                         pid);
    if (procfs_state(pid) == 'Z' && procfs_status_number(pid, "Threads") <= 1)
        return error_set(err, -ESRCH,
                         "process %d has ended, and is a zombie until its parent %d waits for it\n"
                         "  start it again, and attach to the new process",
                         pid, identity.parent);
    *out = pid;
    return 0;
}

/* A debugger may hold only some of the threads. */
static pid_t other_tracer(pid_t pid)
{
    AUTO(text_list) text_list tasks = {0};
    tree_list(AT_FDCWD, procfs_path(pid, "task").text, &tasks);
    for (EACH_ITEM(task, tasks)) {
        const int64_t tracer = procfs_status_number((pid_t)strtol(*task, NULL, 10), "TracerPid");
        if (tracer > 0 && tracer != getpid())
            return (pid_t)tracer;
    }
    return 0;
}

static int refuse_traced(pid_t pid, pid_t tracer, struct error *err)
{
    char name[64];
    procfs_read(tracer, "comm", name, sizeof name);
    return error_set(err, -EBUSY,
                     "process %d is already traced, by %.*s (process %d)\n"
                     "  a process has one tracer at a time: detach that one first",
                     pid, (int)strcspn(name, "\n"), name, tracer);
}

static bool may_trace_anyone(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct held[_LINUX_CAPABILITY_U32S_3] = {0};
    syscall(SYS_capget, &header, held);
    return held[CAP_TO_INDEX(CAP_SYS_PTRACE)].effective & CAP_TO_MASK(CAP_SYS_PTRACE);
}

static long yama_scope(void)
{
    AUTO(text) struct text scope = {0};
    file_read(YAMA_SCOPE, PATH_MAX, &scope, NULL);
    return strtol(text_string(&scope), NULL, 10);
}

int refusal_explain(pid_t pid, int code, struct error *err)
{
    enum { YAMA_FORBIDS_ALL = 3 };
    if (code == -ESRCH)
        return error_set(
            err, -ESRCH,
            "there is no process %d\n"
            "  find its id with ps or pgrep; in a container it has another id than outside",
            pid);
    const pid_t tracer = other_tracer(pid);
    if (tracer)
        return refuse_traced(pid, tracer, err);
    const long scope = yama_scope();
    if (scope >= YAMA_FORBIDS_ALL)
        return error_set(err, code,
                         "Yama forbids all attaching on this machine (" YAMA_SCOPE " is 3)\n"
                         "  lower kernel.yama.ptrace_scope in the sysctl files, and reboot");
    if (!may_trace_anyone() && procfs_status_number(pid, "Uid") != getuid())
        return error_set(err, code,
                         "process %d belongs to another user\n"
                         "  run mishap as that user, or as root with CAP_SYS_PTRACE",
                         pid);
    if (!may_trace_anyone() && scope > 0)
        return error_set(err, code,
                         "Yama forbids attaching to process %d (" YAMA_SCOPE " is %ld)\n"
                         "  run mishap with sudo, or allow it: sudo sysctl "
                         "kernel.yama.ptrace_scope=0",
                         pid, scope);
    return error_set(err, code,
                     "cannot attach to process %d: %s\n"
                     "  it has changed its user or made itself undumpable, or a policy forbids "
                     "ptrace\n"
                     "  run mishap as root; in a container, add --cap-add SYS_PTRACE",
                     pid, strerror(-code));
}
