#include "harness/sweep/search/inputs.h"

#include "harness/base/tree.h"
#include "inject/base/file.h"

#include <fcntl.h>
#include <inttypes.h>

/* Each is hashed, and stands in every case file. */
enum { INPUTS_LISTED = 100 };

static char *hash_of(int fd)
{
    return xformat("%016" PRIx64, content_of_fd(fd).hash);
}

static void add_input(case_inputs *inputs, const char *name, int fd)
{
    char magic[4] = "";
    /* A library is rebuilt with the program, and is no input. */
    if (fd >= 0 && !(pread(fd, magic, sizeof magic, 0) == sizeof magic &&
                     memcmp(magic, "\177ELF", sizeof magic) == 0))
        ARRAY_PUSH(*inputs, (struct case_input){xstrdup(name), hash_of(fd)});
}

static void add_original(case_inputs *inputs, const struct sandbox *sandbox, const char *name)
{
    AUTO(free) char *path = xformat("%s/%s", sandbox_directory(sandbox), name);
    AUTO(fd) const int fd = sandbox_open_original(sandbox, path);
    add_input(inputs, name, fd);
}

case_inputs inputs_list(const struct execution *run, const struct ledger *ledger)
{
    const struct sandbox *sandbox = engine_sandbox(run->engine);
    case_inputs inputs = {0};
    for (size_t i = 0; i < ledger->names.keys.count && inputs.count < INPUTS_LISTED; i++)
        if (ledger->names.values[i].first_read && !strchr("/<", ledger->names.keys.items[i][0]))
            add_original(&inputs, sandbox, ledger->names.keys.items[i]);
    const char *input = run->config->input;
    if (input && input[0] == '/' && path_is_within(input, sandbox_directory(sandbox)))
        add_original(&inputs, sandbox, input + strlen(sandbox_directory(sandbox)) + 1);
    else if (input && input[0] != '/')
        add_input(&inputs, input, run->streams[STDIN_FILENO]);
    return inputs;
}

text_list files_used(const struct execution *run, const case_inputs *inputs)
{
    const char *directory = sandbox_directory(engine_sandbox(run->engine));
    text_list paths = list_of_words(run->program->argv + 1);
    for (EACH_ITEM(input, *inputs))
        ARRAY_PUSH(paths, xstrdup(input->path));
    AUTO(key_set) struct key_set seen = {0};
    for (const struct site *site = engine_sites(run->engine)->sites; site; site = site->hh.next) {
        for (size_t i = 0; i < site->key.stack->depth; i++) {
            const struct module *module = site->key.stack->frames[i].module;
            const char *path = module && !module_is_runtime(module) ? module_path(module) : NULL;
            if (!path || !key_set_add(&seen, path))
                continue;
            if (path_is_within(path, directory))
                path = tree_relative(path, directory);
            ARRAY_PUSH(paths, xstrdup(path));
        }
    }
    return paths;
}

void inputs_note_changes(const case_inputs *inputs, struct result *result)
{
    for (EACH_ITEM(input, *inputs)) {
        struct stat status;
        const bool missing = input->path && stat(input->path, &status) < 0;
        if (!input->path || (!missing && !S_ISREG(status.st_mode)))
            continue;
        AUTO(fd) const int fd = open(input->path, O_RDONLY | O_CLOEXEC);
        AUTO(free) char *hash = fd < 0 ? NULL : hash_of(fd);
        if (!hash || !input->hash || strcmp(hash, input->hash) != 0)
            result_note(result, "the input %s %s", input->path,
                        missing ? "is missing"
                        : hash  ? "has changed since the case was saved"
                                : "cannot be read");
    }
}
