#include "harness/program/launcher.h"

#include "harness/base/shared_memory.h"
#include "harness/probe/allocation/allocations.h"
#include "harness/role/sanitizers.h"

#include <errno.h>
#include <sys/syscall.h>

/* In the spawner: the command line with which /bin/sh runs a check, or a script that has no #!. */
static struct word_list through_shell;

void auto_launcher(struct launcher *launcher)
{
    shared_unmap(STEAL(launcher->exchange), sizeof *launcher->exchange);
}

char *check_stream_path(const struct sandbox *sandbox, int fd)
{
    return xformat("%s/mishap-%s", sandbox_temporary_directory(sandbox),
                   fd == STDOUT_FILENO ? "stdout" : "stderr");
}

static void prepare(struct runner_entry *entry)
{
    const struct launcher *launcher = CONTAINER_OF(entry, struct launcher, entry);
    const struct config *config = launcher->program->config;
    for (size_t i = 0; i < config->env.count; i++)
        putenv(xstrdup(config->env.items[i]));
    sanitizer_options_set();
    word_list_add(&through_shell, "sh");
    if (launcher->is_check) {
        word_list_add(&through_shell, "-c");
        word_list_add(&through_shell, config->check);
        putenv(launcher->exchange->status_variable);
        const struct sandbox *sandbox = engine_sandbox(launcher->worker->engine);
        setenv("MISHAP_STDOUT", check_stream_path(sandbox, STDOUT_FILENO), true);
        setenv("MISHAP_STDERR", check_stream_path(sandbox, STDERR_FILENO), true);
        return;
    }
    word_list_add(&through_shell, launcher->program->executable);
    for (const char *const *word = launcher->program->argv + 1; *word; word++)
        word_list_add(&through_shell, *word);
    allocations_preload(&launcher->worker->probes.allocations);
}

/* This exec is ours, so no fault can strike it and none counts it. */
static void become_program(struct runner_entry *entry)
{
    const struct launcher *launcher = CONTAINER_OF(entry, struct launcher, entry);
    const struct program *program = launcher->program;
    long r = -ENOEXEC;
    if (!launcher->is_check)
        r = untraced_call(SYS_execve, (long)program->executable, (long)program->argv, (long)environ,
                          0);
    if (r == -ENOEXEC)
        r = untraced_call(SYS_execve, (long)"/bin/sh", (long)through_shell.items, (long)environ, 0);
    launcher->exchange->error = (int)-r;
}

void launcher_init(struct launcher *launcher, const struct program *program,
                   const struct worker *worker, bool is_check)
{
    *launcher = (struct launcher){.entry = {prepare, become_program},
                                  .program = program,
                                  .worker = worker,
                                  .is_check = is_check,
                                  .exchange = shared_map(sizeof *launcher->exchange)};
}

struct launch launcher_launch(struct launcher *launcher, const int streams[3])
{
    return (struct launch){
        .streams = {streams[0], streams[1], streams[2]},
        .entry = &launcher->entry,
        .execs = true,
    };
}
