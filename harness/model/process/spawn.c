/* Entering a program in the registry, and starting it. */
#include "harness/model/process/local.h"
#include "harness/model/state/model_error.h"
#include "harness/role/ready.h"
#include "harness/role/start.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

static pthread_mutex_t registry_lock = PTHREAD_MUTEX_INITIALIZER;

struct spawn {
    struct role_command command;
    struct role_wait wait;
    mh_process *process;
};

static __attribute__((no_sanitize_address)) void note_start(struct role_command *command, pid_t pid)
{
    mh_process *process = CONTAINER_OF(command, struct spawn, command)->process;
    process->pid = pid;
    process->awaited = true;
    process->state = PROCESS_RUNNING;
}

static __attribute__((no_sanitize_address)) void allow_end(struct role_command *command)
{
    CONTAINER_OF(command, struct spawn, command)->process->permissions |= MAY_END;
}

static void start(mh_process *process, int input, int output, int errors)
{
    const struct spawn_request *request = &process->request;
    /* The arguments and the variables, each list with its NULL. */
    AUTO(free)
    const char **words =
        xcalloc(request->argument_count + request->variable_count + 2, sizeof *words);
    const char *word = request->words;
    for (uint32_t i = 0; i < request->argument_count + request->variable_count;
         i++, word += strlen(word) + 1)
        words[i < request->argument_count ? i : i + 1] = word;
    struct spawn spawn = {{words,
                           words + request->argument_count + 1,
                           {input, output, errors},
                           note_start,
                           allow_end},
                          .process = process};
    struct error err;
    const int r = role_start(&spawn.command, &err);
    if (r < 0)
        model_error("%s%s", err.message,
                    r == -ENOENT
                        ? "\n  check its name and PATH; if it lies below /tmp or the like, "
                          "which a sandbox empties,\n  list it in the model's .programs"
                        : "");
}

static bool await_end(struct role_wait *wait, int64_t deadline)
{
    return process_await_end(CONTAINER_OF(wait, struct spawn, wait)->process, deadline);
}

static bool skip_past_line(struct role_wait *wait)
{
    const mh_process *process = CONTAINER_OF(wait, struct spawn, wait)->process;
    return channel_skip_past(process_local(process)->pipes, wait->line);
}

/* Its output from `printed` on counts. */
static void await_readiness(mh_process *process, off_t printed)
{
    const struct spawn_request *request = &process->request;
    AUTO(free) char *output = process_output_path(process);
    struct spawn self = {
        .wait = {.pid = process->pid,
                 .name = process->name,
                 .line = request->ready_line,
                 .socket = request->socket,
                 .port = request->port,
                 .output = output,
                 .printed = printed,
                 .private_network = registry->private_network,
                 .await_end = await_end,
                 .has_line_elsewhere = request->pipes ? skip_past_line : NULL},
        .process = process,
    };
    struct error err;
    const int r = role_await_ready(&self.wait, &err);
    if (r < 0 && r != -ESRCH)
        model_error("%s%s", err.message,
                    r == -EADDRINUSE
                        ? "\n  take a free port from mh_port, and pass that to the program"
                        : "");
    process->over_ipv6 = self.wait.over_ipv6;
    process->awaited = false;
}

static void open_pipes(mh_process *process, int *input, int *output)
{
    int to[2];
    int from[2];
    if (pipe2(to, O_CLOEXEC) < 0 || pipe2(from, O_CLOEXEC) < 0)
        model_error("cannot make pipes for %s: %s", process->name, strerror(errno));
    struct local *local = process_local(process);
    local->pipes = local->pipes ?: channel_new(-1, true);
    channel_attach(local->pipes, from[0], to[1]);
    *input = to[0];
    *output = from[1];
}

/* Returns how much it had printed before. */
static off_t launch(mh_process *process, int open_flags)
{
    AUTO(free) char *path = process_output_path(process);
    AUTO(fd)
    const int log = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | open_flags, 0600);
    if (log < 0)
        model_error("cannot keep the output of %s: %s", process->name, strerror(errno));
    const off_t printed = lseek(log, 0, SEEK_END);
    AUTO(fd) int input = -1;
    AUTO(fd) int output = -1;
    if (process->request.pipes)
        open_pipes(process, &input, &output);
    else
        input = open("/dev/null", O_RDONLY | O_CLOEXEC);

    process->permissions = process->request.may_exit ? MAY_END : 0;
    process->paused = false;
    start(process, input, output < 0 ? log : output, log);
    return printed;
}

static void copy_field(char *to, size_t size, const char *from, const char *field)
{
    if (from && (!*from || strlen(from) >= size || strchr(from, '\n')))
        model_error("mh_spawn: .%s must be one line of 1 to %zu bytes", field, size - 1);
    snprintf(to, size, "%s", from ?: "");
}

static uint32_t pack_words(struct spawn_request *request, size_t *used, const char *const *words)
{
    uint32_t count = 0;
    for (; words && words[count]; count++) {
        const size_t size = strlen(words[count]) + 1;
        if (size > sizeof request->words - *used)
            model_error("mh_spawn: .argv and .env take more than %d KiB", REQUEST_BYTES >> 10);
        memcpy(request->words + *used, words[count], size);
        *used += size;
    }
    return count;
}

static void pack(struct spawn_request *request, const mh_program *program)
{
    size_t used = 0;
    request->argument_count = pack_words(request, &used, program->argv);
    request->variable_count = pack_words(request, &used, program->env);
    request->port = program->port;
    request->pipes = program->pipes;
    request->may_exit = program->may_exit;
    copy_field(request->socket, sizeof request->socket, program->socket, "socket");
    copy_field(request->ready_line, sizeof request->ready_line, program->ready_line, "ready_line");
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
        if (process->state == PROCESS_ENDED && rank < lowest)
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
    if (namesake && (namesake->state == PROCESS_UNSTARTED || process_is_running(namesake)))
        model_error("mh_spawn: a process named \"%s\" is still running\n"
                    "  give each its own .name, or use mh_restart",
                    program->name);
    const size_t count = registry_count(registry);
    mh_process *process = count < REGISTRY_PROCESSES ? &registry->processes[count] : least_missed();
    process->state = PROCESS_UNSTARTED;
    process->serial = ++registry->spawned;
    if (program->name)
        copy_field(process->name, sizeof process->name, program->name, "name");
    else
        snprintf(process->name, sizeof process->name, "%s", path_base_name(program->argv[0]));
    pack(&process->request, program);
    registry->count += count < REGISTRY_PROCESSES;
    return process;
}

mh_process *mh_spawn(const mh_program *program)
{
    IN_THE_HARNESS();
    check(program);
    mh_process *process = enter(program);
    HOLDING(&process_local(process)->lock);
    await_readiness(process, launch(process, O_TRUNC));
    return process;
}

void mh_restart(mh_process *process)
{
    IN_THE_HARNESS();
    process_require(process, __func__);
    HOLDING(&process_local(process)->lock);
    process_kill(process);
    await_readiness(process, launch(process, 0));
}

mh_process *mh_find_process(const char *name)
{
    IN_THE_HARNESS();
    HOLDING(&registry_lock);
    return name ? latest_named(name) : NULL;
}
