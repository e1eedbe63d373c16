/* Entering a program in the registry, and starting it. */
#include "harness/model/process/local.h"
#include "harness/model/process/server.h"
#include "harness/model/state/model_error.h"
#include "harness/role/sanitizers.h"
#include "inject/base/file.h"
#include "inject/trace/filter.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>

enum { CHILD_STACK_BYTES = 64 << 10, MOST_DESCRIPTORS_CLOSED = 4096 };

static pthread_mutex_t registry_lock = PTHREAD_MUTEX_INITIALIZER;

struct birth {
    mh_process *process;
    const char *executable;
    const char *const *argv, *const *env;
    int streams[3];
    int error;
};

/* It shares the parent's memory, and runs on a borrowed stack, until the exec. */
static __attribute__((no_sanitize_address)) int become_program(void *argument)
{
    struct birth *birth = argument;
    static const uint64_t zeros[4];
    birth->process->pid = (pid_t)untraced_call(SYS_getpid, 0, 0, 0, 0);
    untraced_call(SYS_setsid, 0, 0, 0, 0);
    birth->process->life = LIFE_RUNNING;
    for (int fd = 0; fd < 3; fd++)
        untraced_call(SYS_dup3, birth->streams[fd], fd, 0, 0);
    if (untraced_call(SYS_close_range, 3, ~0U, 0, 0) < 0)
        for (int fd = 3; fd < MOST_DESCRIPTORS_CLOSED; fd++)
            untraced_call(SYS_close, fd, 0, 0, 0);
    for (int signal = 1; signal < NSIG; signal++)
        untraced_call(SYS_rt_sigaction, signal, (long)zeros, 0, sizeof *zeros);
    untraced_call(SYS_rt_sigprocmask, SIG_SETMASK, (long)zeros, 0, sizeof *zeros);
    birth->error = (int)-untraced_call(SYS_execve, (long)birth->executable, (long)birth->argv,
                                       (long)birth->env, 0);
    birth->process->permissions |= MAY_END;
    return (int)untraced_call(SYS_exit_group, 127, 0, 0, 0);
}

static __attribute__((noreturn)) void cannot_run(const char *program, int error)
{
    model_error("cannot run %s: %s%s", program, strerror(error),
                error == ENOENT ? "\n  check its name and PATH; if it lies below /tmp or the like, "
                                  "which a sandbox empties,\n  list it in the model's .programs"
                                : "");
}

static void give_birth(struct birth *birth)
{
    AUTO(free) char *stack = xmalloc(CHILD_STACK_BYTES);
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    if (clone(become_program, stack + CHILD_STACK_BYTES, CLONE_VM | CLONE_VFORK | SIGCHLD, birth) <
        0)
        birth->error = errno;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (birth->error)
        cannot_run(birth->argv[0], birth->error);
}

static bool defines(const struct word_list *env, const char *variable)
{
    const size_t length = strcspn(variable, "=") + 1;
    for (size_t i = 0; i < env->count; i++)
        if (strncmp(env->items[i], variable, length) == 0)
            return true;
    return false;
}

static void unpack(const struct recipe *recipe, char ***argv, char ***env)
{
    struct word_list arguments = {0};
    struct word_list variables = {0};
    const char *word = recipe->words;
    for (uint32_t i = 0; i < recipe->argument_count; i++, word += strlen(word) + 1)
        word_list_add(&arguments, xstrdup(word));
    for (uint32_t i = 0; i < recipe->variable_count; i++, word += strlen(word) + 1)
        word_list_add(&variables, sanitizer_options_extend(word));
    for (char **variable = environ; variable && *variable; variable++)
        if (!defines(&variables, *variable))
            word_list_add(&variables, xstrdup(*variable));
    *argv = (char **)arguments.items;
    *env = (char **)variables.items;
}

static void open_pipes(mh_process *process, int *input, int *output)
{
    int to[2];
    int from[2];
    if (pipe2(to, O_CLOEXEC) < 0 || pipe2(from, O_CLOEXEC) < 0)
        model_error("cannot make pipes for %s: %s", process->name, strerror(errno));
    struct local *local = process_local(process);
    local->pipes = local->pipes ?: channel_new_for_pipes();
    channel_attach(local->pipes, from[0], to[1]);
    *input = to[0];
    *output = from[1];
}

/* Returns how much it had printed before. */
static off_t launch(mh_process *process, int open_flags)
{
    AUTO(words) char **argv = NULL;
    AUTO(words) char **env = NULL;
    unpack(&process->recipe, &argv, &env);
    AUTO(free) char *executable = executable_find(argv[0], getenv("PATH"));
    if (!executable)
        cannot_run(argv[0], ENOENT);
    AUTO(free) char *path = process_output_path(process);
    AUTO(fd)
    const int log = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | open_flags, 0600);
    if (log < 0)
        model_error("cannot keep the output of %s: %s", process->name, strerror(errno));
    const off_t printed = lseek(log, 0, SEEK_END);
    AUTO(fd) int input = -1;
    AUTO(fd) int output = -1;
    if (process->recipe.pipes)
        open_pipes(process, &input, &output);
    else
        input = open("/dev/null", O_RDONLY | O_CLOEXEC);

    process->permissions = process->recipe.may_exit ? MAY_END : 0;
    process->paused = false;
    process->awaited = true;
    give_birth(&(struct birth){process, executable, (const char *const *)argv,
                               (const char *const *)env,
                               .streams = {input, output < 0 ? log : output, log}});
    return printed;
}

static void copy_field(char *to, size_t size, const char *from, const char *field)
{
    if (from && (!*from || strlen(from) >= size || strchr(from, '\n')))
        model_error("mh_spawn: .%s must be one line of 1 to %zu bytes", field, size - 1);
    snprintf(to, size, "%s", from ?: "");
}

static uint32_t pack_words(struct recipe *recipe, size_t *used, const char *const *words)
{
    uint32_t count = 0;
    for (; words && words[count]; count++) {
        const size_t size = strlen(words[count]) + 1;
        if (size > sizeof recipe->words - *used)
            model_error("mh_spawn: .argv and .env take more than %d KiB", RECIPE_BYTES >> 10);
        memcpy(recipe->words + *used, words[count], size);
        *used += size;
    }
    return count;
}

static void pack(struct recipe *recipe, const mh_program *program)
{
    size_t used = 0;
    recipe->argument_count = pack_words(recipe, &used, program->argv);
    recipe->variable_count = pack_words(recipe, &used, program->env);
    recipe->port = program->port;
    recipe->pipes = program->pipes;
    recipe->may_exit = program->may_exit;
    copy_field(recipe->socket, sizeof recipe->socket, program->socket, "socket");
    copy_field(recipe->ready_line, sizeof recipe->ready_line, program->ready_line, "ready_line");
}

static void check(const mh_program *program)
{
    if (!program || !program->argv || !program->argv[0])
        model_error("mh_spawn needs .argv = MH_WORDS(\"PROGRAM\", ...)");
    if (program->port < 0 || program->port > UINT16_MAX)
        model_error("mh_spawn: %d is no port; take one from mh_port", program->port);
    for (const char *const *variable = program->env; variable && *variable; variable++)
        if (!strchr(*variable, '='))
            model_error("mh_spawn: write \"%s\" in .env as KEY=VALUE", *variable);
    for (size_t i = 0; i < COUNT_OF(program->reserved); i++)
        if (program->reserved[i])
            model_error("mh_spawn was given fields that this libmishap does not know\n"
                        "  start an mh_program as zeros, or use a newer library");
}

static mh_process *latest_named(const char *name)
{
    mh_process *latest = NULL;
    for (size_t i = 0; i < registry_count(registry); i++) {
        mh_process *process = &registry->processes[i];
        if (strcmp(process->name, name) == 0 && (!latest || process->serial > latest->serial))
            latest = process;
    }
    return latest;
}

/* The oldest that has ended. One that is the latest of its name may yet be restarted. */
static mh_process *least_missed(void)
{
    mh_process *best = NULL;
    uint64_t lowest = UINT64_MAX;
    for (size_t i = 0; i < REGISTRY_PROCESSES; i++) {
        mh_process *process = &registry->processes[i];
        const uint64_t rank =
            (uint64_t)(latest_named(process->name) == process) << 32 | process->serial;
        if (process->life == LIFE_ENDED && rank < lowest)
            best = process, lowest = rank;
    }
    if (!best)
        model_error("more than %d spawned processes run at once", REGISTRY_PROCESSES);
    process_await_end(best, NEVER);
    return best;
}

static mh_process *enter(const mh_program *program)
{
    HOLDING(&registry_lock);
    const mh_process *namesake = program->name ? latest_named(program->name) : NULL;
    if (namesake && (namesake->life == LIFE_UNBORN || process_is_running(namesake)))
        model_error("mh_spawn: a process named \"%s\" is still running\n"
                    "  give each its own .name, or use mh_restart",
                    program->name);
    const size_t count = registry_count(registry);
    mh_process *process = count < REGISTRY_PROCESSES ? &registry->processes[count] : least_missed();
    process->life = LIFE_UNBORN;
    process->serial = ++registry->spawned;
    if (program->name)
        copy_field(process->name, sizeof process->name, program->name, "name");
    else
        snprintf(process->name, sizeof process->name, "%s", path_base_name(program->argv[0]));
    pack(&process->recipe, program);
    registry->count += count < REGISTRY_PROCESSES;
    return process;
}

mh_process *mh_spawn(const mh_program *program)
{
    IN_THE_HARNESS();
    check(program);
    mh_process *process = enter(program);
    HOLDING(&process_local(process)->lock);
    process_await_readiness(process, launch(process, O_TRUNC));
    return process;
}

void mh_restart(mh_process *process)
{
    IN_THE_HARNESS();
    process_slot(process, __func__);
    HOLDING(&process_local(process)->lock);
    process_kill(process);
    process_await_readiness(process, launch(process, 0));
}

mh_process *mh_find_process(const char *name)
{
    IN_THE_HARNESS();
    HOLDING(&registry_lock);
    return name ? latest_named(name) : NULL;
}
