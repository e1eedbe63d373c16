#include "harness/role/start.h"

#include "harness/base/words.h"
#include "harness/role/sanitizers.h"
#include "inject/base/file.h"
#include "inject/base/signal_mask.h"
#include "inject/trace/filter.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>

/* The child makes only raw calls. */
enum { CHILD_STACK_BYTES = 64 << 10 };
/* A kernel without close_range takes a call for each, and the limit may be in the millions. */
enum { MOST_DESCRIPTORS_CLOSED = 4096 };

struct pending_exec {
    struct role_command *command;
    const char *executable;
    char **env;
    int error;
};

/* It shares the parent's memory, and runs on a borrowed stack, until the exec. */
static __attribute__((no_sanitize_address)) int become_program(void *argument)
{
    struct pending_exec *exec = argument;
    struct role_command *command = exec->command;
    static const uint64_t zeros[4];
    untraced_call(SYS_setsid, 0, 0, 0, 0);
    if (command->before_exec)
        command->before_exec(command, (pid_t)untraced_call(SYS_getpid, 0, 0, 0, 0));
    for (int fd = 0; fd < 3; fd++)
        untraced_call(SYS_dup3, command->streams[fd], fd, 0, 0);
    if (untraced_call(SYS_close_range, 3, ~0U, 0, 0) < 0)
        for (int fd = 3; fd < MOST_DESCRIPTORS_CLOSED; fd++)
            untraced_call(SYS_close, fd, 0, 0, 0);
    for (int signal = 1; signal < NSIG; signal++)
        untraced_call(SYS_rt_sigaction, signal, (long)zeros, 0, sizeof *zeros);
    untraced_call(SYS_rt_sigprocmask, SIG_SETMASK, (long)zeros, 0, sizeof *zeros);
    exec->error = (int)untraced_call(SYS_execve, (long)exec->executable, (long)command->argv,
                                     (long)exec->env, 0);
    if (command->after_failed_exec)
        command->after_failed_exec(command);
    return (int)untraced_call(SYS_exit_group, 127, 0, 0, 0);
}

/* A handler would run in the child, on the parent's memory, so signals wait. */
static pid_t fork_and_exec(struct pending_exec *exec)
{
    AUTO(free) char *stack = xmalloc(CHILD_STACK_BYTES);
    AUTO(signal_mask) const sigset_t mask = signals_block(all_signals());
    const pid_t pid =
        clone(become_program, stack + CHILD_STACK_BYTES, CLONE_VM | CLONE_VFORK | SIGCHLD, exec);
    return pid < 0 ? -errno : exec->error ?: pid;
}

static bool defines(const struct word_list *env, const char *variable)
{
    const size_t length = strcspn(variable, "=") + 1;
    for (size_t i = 0; i < env->count; i++)
        if (strncmp(env->items[i], variable, length) == 0)
            return true;
    return false;
}

static char **environment_with(const char *const *added)
{
    struct word_list variables = {0};
    for (; added && *added; added++)
        word_list_add(&variables, sanitizer_options_extend(*added));
    for (char **variable = environ; variable && *variable; variable++)
        if (!defines(&variables, *variable))
            word_list_add(&variables, xstrdup(*variable));
    return (char **)variables.items;
}

pid_t role_start(struct role_command *command, struct error *err)
{
    AUTO(free) char *executable = executable_find(command->argv[0], getenv("PATH"));
    AUTO(words) char **env = environment_with(command->env);
    const pid_t pid =
        executable ? fork_and_exec(&(struct pending_exec){command, executable, env, 0}) : -ENOENT;
    return pid < 0 ? error_code(err, pid, "cannot run %s", command->argv[0]) : pid;
}
