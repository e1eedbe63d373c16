#include "harness/sweep/inputs.h"

#include "harness/base/tree.h"
#include "harness/report/report.h"
#include "inject/base/file.h"

#include <fcntl.h>
#include <inttypes.h>

enum { INPUTS_LISTED = 100 };

static json_t *hash_of(int fd)
{
    return json_textf("%016" PRIx64, content_of_fd(fd).hash);
}

static void add_input(json_t *inputs, const char *name, int fd)
{
    char magic[4] = "";
    /* A library is rebuilt with the program, and is no input. */
    if (fd >= 0 && !(pread(fd, magic, sizeof magic, 0) == sizeof magic &&
                     memcmp(magic, "\177ELF", sizeof magic) == 0))
        json_array_append_new(
            inputs, json_pack("{s:o,s:o}", "path", json_exact_string(name), "hash", hash_of(fd)));
}

static void add_original(json_t *inputs, const struct sandbox *sandbox, const char *name)
{
    AUTO(free) char *path = xformat("%s/%s", sandbox_directory(sandbox), name);
    AUTO(fd) const int fd = sandbox_open_original(sandbox, path);
    add_input(inputs, name, fd);
}

json_t *inputs_list(const struct execution *run, const struct ledger *ledger)
{
    const struct sandbox *sandbox = engine_sandbox(run->engine);
    json_t *inputs = json_array();
    for (const struct name_history *name = ledger->names;
         name && json_array_size(inputs) < INPUTS_LISTED; name = name->hh.next)
        if (name->first_read && !strchr("/<", name->name[0]))
            add_original(inputs, sandbox, name->name);
    const char *input = run->program->config->input;
    if (input && input[0] == '/' && path_is_within(input, sandbox_directory(sandbox)))
        add_original(inputs, sandbox, input + strlen(sandbox_directory(sandbox)) + 1);
    else if (input && input[0] != '/')
        add_input(inputs, input, run->streams[STDIN_FILENO]);
    return inputs;
}

json_t *files_used(const struct execution *run, const json_t *inputs)
{
    const char *directory = sandbox_directory(engine_sandbox(run->engine));
    json_t *paths = json_words(run->program->argv + 1);
    for (size_t i = 0; i < json_array_size(inputs); i++)
        json_array_append(paths, json_object_get(json_array_get(inputs, i), "path"));
    AUTO(json) json_t *seen = json_object();
    for (const struct site *site = engine_sites(run->engine)->sites; site; site = site->hh.next) {
        for (size_t i = 0; i < site->key.stack->depth; i++) {
            const struct module *module = site->key.stack->frames[i].module;
            const char *path = module && !module_is_runtime(module) ? module_path(module) : NULL;
            if (!path || json_object_get(seen, path))
                continue;
            json_object_set_new_nocheck(seen, path, json_true());
            if (path_is_within(path, directory))
                path = tree_relative(path, directory);
            json_array_append_new(paths, json_exact_string(path));
        }
    }
    return paths;
}

void inputs_note_changes(const json_t *inputs, json_t *report)
{
    for (size_t i = 0; i < json_array_size(inputs); i++) {
        const json_t *input = json_array_get(inputs, i);
        AUTO(text) struct text path = {0};
        struct stat status;
        if (!json_read_exact(json_object_get(input, "path"), &path))
            continue;
        const bool missing = stat(text_string(&path), &status) < 0;
        if (!missing && !S_ISREG(status.st_mode))
            continue;
        AUTO(fd) const int fd = open(text_string(&path), O_RDONLY | O_CLOEXEC);
        AUTO(json) json_t *hash = fd < 0 ? NULL : hash_of(fd);
        if (json_equal(hash, json_object_get(input, "hash")))
            continue;
        report_note(report, "the input %s %s", text_string(&path),
                    missing ? "is missing"
                    : hash  ? "has changed since the case was saved"
                            : "cannot be read");
    }
}
