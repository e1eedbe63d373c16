#include "harness/cli/report/result_inputs.h"

#include "harness/campaign/folder.h"
#include "harness/campaign/identity.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>

enum { DEEPEST_FOLDER = 16 };

void auto_finds(struct finds *finds)
{
    for (size_t i = 0; i < finds->parts.count; i++) {
        free(finds->parts.items[i].folder);
        free(finds->parts.items[i].journal);
        json_decref(finds->parts.items[i].identity);
    }
    free(finds->parts.items);
    auto_names(&finds->cases);
    auto_names(&finds->results);
    auto_text(&finds->problems);
}

void finds_add_problem(struct finds *finds, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    text_vformat(&finds->problems, format, args);
    va_end(args);
    text_add(&finds->problems, "\n");
}

static int read_identity(const char *path, json_t **out, struct error *err)
{
    AUTO(journal_reader) struct journal_reader reader = {0};
    AUTO(json) json_t *identity = NULL;
    AUTO(json) json_t *second = NULL;
    int r = journal_open(&reader, path, err) ?: journal_next(&reader, &identity, err);
    if (r == 0 && !reader.is_damaged)
        return error_set(err, -ENODATA, "%s is unfinished: its campaign died as it began", path);
    if (r >= 0)
        r = identity_check(identity, path, err) ?: journal_next(&reader, &second, err);
    if (r < 0)
        return r;
    if (record_is(second, "files"))
        json_object_update(json_object_get(identity, "files"), json_object_get(second, "files"));
    *out = STEAL(identity);
    return 0;
}

static void add_part(struct finds *finds, const char *folder, const char *journal, size_t cases)
{
    struct error err;
    json_t *identity = NULL;
    if (read_identity(journal, &identity, &err) < 0)
        finds_add_problem(finds, "%s", err.message);
    else
        ARRAY_PUSH(finds->parts, (struct part){xstrdup(folder), xstrdup(journal), identity, cases});
}

/* Returns how many journals and cases it met. It follows no link to a folder. */
static size_t search_folder(struct finds *finds, const char *folder, int depth)
{
    AUTO(free) char *inside = path_in(folder, ".");
    AUTO(names) name_list names = {0};
    const int r = depth > DEEPEST_FOLDER ? -ELOOP : tree_list(AT_FDCWD, inside, &names);
    if (r < 0) {
        finds_add_problem(finds, "cannot list %s: %s", folder, strerror(-r));
        return 1;
    }
    size_t journals = 0, cases = 0, below = 0;
    for (size_t i = 0; i < names.count; i++) {
        journals += is_journal_name(names.items[i]);
        cases += ends_with(names.items[i], ".case.json");
    }
    for (size_t i = 0; i < names.count; i++) {
        const char *name = names.items[i];
        AUTO(free) char *path = path_in(folder, name);
        struct stat status;
        if (is_journal_name(name)) {
            add_part(finds, folder, path, journals == 1 ? cases : 0);
        } else if (ends_with(name, ".case.json")) {
            if (journals == 0)
                ARRAY_PUSH(finds->cases, STEAL(path));
        } else if (name[0] != '.' && lstat(path, &status) < 0) {
            if (errno != ENOENT)
                finds_add_problem(finds, "cannot look at %s: %s", path, strerror(errno));
        } else if (name[0] != '.' && S_ISDIR(status.st_mode)) {
            below += search_folder(finds, path, depth + 1);
        }
    }
    return journals + cases + below;
}

void finds_gather(struct finds *finds, const char *path)
{
    struct stat status;
    AUTO(free) char *copy = xstrdup(path);
    if (stat(path, &status) < 0)
        finds_add_problem(
            finds, "cannot open %s: %s%s", path, strerror(errno),
            errno == ENOENT && strcmp(path_base_name(path), DEFAULT_OUT) == 0
                ? "\n  a campaign that passes leaves its results only if it gets --out"
                : "");
    else if (!S_ISDIR(status.st_mode) && strstr(path_base_name(path), ".journal"))
        add_part(finds, dirname(copy), path, 0);
    else if (!S_ISDIR(status.st_mode))
        ARRAY_PUSH(finds->results, STEAL(copy));
    else if (search_folder(finds, path, 0) == 0)
        finds_add_problem(finds, "%s holds no results: name the --out of a sweep or a check", path);
}
