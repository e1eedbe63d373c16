#include "harness/program/program.h"

#include "harness/campaign/session.h"
#include "harness/program/named_paths.h"
#include "inject/base/file.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>

const char *program_variable(const struct program *program, const char *name)
{
    const struct word_list *env = &program->config->env;
    for (size_t i = env->count; i-- > 0;)
        if (starts_with(env->items[i], name) && env->items[i][strlen(name)] == '=')
            return env->items[i] + strlen(name) + 1;
    return getenv(name);
}

static int refuse_file(const char *path, struct error *err)
{
    return error_set(err, -EACCES, "cannot run %s: it is no executable file", path);
}

static int find_executable(struct program *program, struct error *err)
{
    const char *name = program->argv[0];
    const char *search_path = program_variable(program, "PATH");
    if (strchr(name, '/')) {
        program->executable = xstrdup(name);
        if (access(name, F_OK) < 0)
            return error_errno(err, "cannot run %s", name);
        return can_execute(name) ? 0 : refuse_file(name, err);
    }
    program->executable = executable_find(name, search_path);
    if (program->executable)
        return 0;
    AUTO(free) char *folders = xstrdup(search_path ?: "/usr/bin:/bin");
    for (char *rest = *name ? folders : NULL; rest;) {
        const char *folder = strsep(&rest, ":");
        AUTO(free) char *path = xformat("%s/%s", *folder ? folder : ".", name);
        if (access(path, F_OK) == 0)
            return refuse_file(path, err);
    }
    if (can_execute(name))
        return error_set(err, -ENOENT, "command not found in PATH: %s\n  did you mean ./%s?", name,
                         name);
    return error_set(err, -ENOENT, "command not found: %s%s", name,
                     strpbrk(name, " |<>") ? "\n  for a shell's syntax, write: sh -c 'COMMAND'"
                                           : "");
}

static int check_architecture(const char *executable, struct error *err)
{
    unsigned char identity[EI_NIDENT] = {0};
    AUTO(fd) const int fd = open(executable, O_RDONLY | O_CLOEXEC);
    if (read(fd, identity, sizeof identity) > EI_CLASS && memcmp(identity, ELFMAG, SELFMAG) == 0 &&
        identity[EI_CLASS] == ELFCLASS32)
        return error_set(err, -ENOEXEC,
                         "%s is a 32-bit program\n"
                         "  mishap can inject faults into 64-bit programs only",
                         executable);
    return 0;
}

int program_open(struct program *program, const struct config *config, const char *const *argv,
                 struct workers *workers, struct error *err)
{
    program->config = config;
    program->argv = argv;
    program->deadline = session_deadline(config);
    scope_init(&program->scope, config);
    if (!argv)
        return error_set(err, -EINVAL, "give a command to run, after --; see --help");
    const int r = find_executable(program, err) ?: check_architecture(program->executable, err);
    if (r < 0)
        return r;
    if (config->input && file_read(config->input, STDIN_MAX_BYTES, &program->input, err) < 0)
        return error_prefix(err, -EINVAL, "--stdin");
    named_paths_gather(program);
    if (session_open(workers, config, program->visible.items, err) < 0)
        return -ENOTSUP;
    if (workers->sandbox.level == SANDBOX_NAMESPACES)
        workers->sandbox.writable = program->writable.items;
    return 0;
}

void auto_program(struct program *program)
{
    free(program->executable);
    auto_text(&program->input);
    auto_scope(&program->scope);
    auto_words((char ***)&program->visible.items);
    auto_words((char ***)&program->writable.items);
    *program = (struct program){0};
}
