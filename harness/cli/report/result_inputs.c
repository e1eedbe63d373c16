#include "harness/cli/report/result_inputs.h"

#include "harness/campaign/folder.h"
#include "harness/campaign/identity.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>

/* No layout of CI artefacts is deeper, and a mount that loops has to end somewhere. */
enum { DEEPEST_FOLDER = 16 };

void auto_result_inputs(struct result_inputs *inputs)
{
    for (EACH_ITEM(part, inputs->parts)) {
        free(part->folder);
        free(part->journal);
        auto_identity(&part->identity);
    }
    free(inputs->parts.items);
    auto_text_list(&inputs->cases);
    auto_text_list(&inputs->results);
    auto_text(&inputs->problems);
}

void result_inputs_add_problem(struct result_inputs *inputs, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    text_vformat(&inputs->problems, format, args);
    va_end(args);
    text_add(&inputs->problems, "\n");
}

static int read_identity(const char *path, struct identity *out, struct error *err)
{
    AUTO(record_reader) struct record_reader reader = {0};
    int r = records_open(&reader, path, err);
    if (r == 0)
        return error_set(err, -ENODATA, "%s is unfinished: its campaign died as it began", path);
    /* A sweep lists its files before its first record of its own. */
    r = r < 0 ? r : records_next(&reader, (struct coded){0}, err);
    if (r < 0)
        return r;
    *out = identity_copy(&reader.identity);
    fingerprints_sum(&out->files, &reader.used.files);
    return 0;
}

static void add_part(struct result_inputs *inputs, const char *folder, const char *journal,
                     size_t cases)
{
    struct error err;
    struct identity identity;
    if (read_identity(journal, &identity, &err) < 0)
        result_inputs_add_problem(inputs, "%s", err.message);
    else
        ARRAY_PUSH(inputs->parts,
                   (struct shard_journal){xstrdup(folder), xstrdup(journal), identity, cases});
}

/* Returns how many journals and cases it met. It follows no link to a folder. */
static size_t search_folder(struct result_inputs *inputs, const char *folder, int depth)
{
    AUTO(free) char *inside = path_in(folder, ".");
    AUTO(text_list) text_list names = {0};
    const int r = depth > DEEPEST_FOLDER ? -ELOOP : tree_list(AT_FDCWD, inside, &names);
    if (r < 0) {
        result_inputs_add_problem(inputs, "cannot list %s: %s", folder, strerror(-r));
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
            add_part(inputs, folder, path, journals == 1 ? cases : 0);
        } else if (ends_with(name, ".case.json")) {
            if (journals == 0)
                ARRAY_PUSH(inputs->cases, STEAL(path));
        } else if (name[0] != '.' && lstat(path, &status) < 0) {
            if (errno != ENOENT)
                result_inputs_add_problem(inputs, "cannot look at %s: %s", path, strerror(errno));
        } else if (name[0] != '.' && S_ISDIR(status.st_mode)) {
            below += search_folder(inputs, path, depth + 1);
        }
    }
    return journals + cases + below;
}

void result_inputs_gather(struct result_inputs *inputs, const char *path)
{
    struct stat status;
    AUTO(free) char *copy = xstrdup(path);
    if (stat(path, &status) < 0)
        result_inputs_add_problem(
            inputs, "cannot open %s: %s%s", path, strerror(errno),
            errno == ENOENT && strcmp(path_base_name(path), DEFAULT_OUT) == 0
                ? "\n  a campaign that passes leaves its results only if it gets --out"
                : "");
    else if (!S_ISDIR(status.st_mode) && strstr(path_base_name(path), ".journal"))
        add_part(inputs, dirname(copy), path, 0);
    else if (!S_ISDIR(status.st_mode))
        ARRAY_PUSH(inputs->results, STEAL(copy));
    else if (search_folder(inputs, path, 0) == 0)
        result_inputs_add_problem(
            inputs, "%s holds no results: name the --out of a sweep or a check", path);
}
