/* Where a saved case runs. */
#include "harness/case/case_file.h"
#include "inject/base/file.h"

#include <string.h>
#include <sys/stat.h>

char *case_file_landmark(const struct case_file *file)
{
    const text_list *compile = &file->model.compile;
    struct text input = {0};
    if (file->model.program)
        return xstrdup(file->model.program);
    for (size_t i = 0; i < compile->count; i++)
        if (compile->items[i] && compile->items[i][0] != '-' && strchr(compile->items[i], '.'))
            return xstrdup(compile->items[i]);
    if (file->command.count == 0)
        return NULL;
    if (file->inputs.count > 0 && file->inputs.items[0].path)
        return xstrdup(file->inputs.items[0].path);
    if (json_read_exact(json_object_get(case_file_options(file), "stdin"), &input))
        return text_take(&input);
    auto_text(&input);
    return strchr(file->command.items[0], '/') ? xstrdup(file->command.items[0]) : NULL;
}

/* The directory that a case in `folder` was saved from, unless it has moved since. */
static char *saving_directory(const struct case_file *file, const char *folder)
{
    if (!file->directory)
        return NULL;
    AUTO(free) char *directory = xformat("%s/%s", folder, file->directory);
    if (file->saved_in) {
        AUTO(free) char *round_trip = xformat("%s/%s", directory, file->saved_in);
        AUTO(free) char *arrival = path_resolve(round_trip);
        if (!arrival || strcmp(arrival, folder) != 0)
            return NULL;
    }
    return path_resolve(directory);
}

static bool find_below(const char *directory, const char *landmark, struct stat *status)
{
    AUTO(free) char *path = xformat("%s/%s", directory, landmark);
    return stat(path, status) == 0;
}

char *case_file_home(const struct case_file *file, const char *path)
{
    struct stat own;
    struct stat found;
    AUTO(free) char *landmark = case_file_landmark(file);
    AUTO(free) char *folder = path_resolve(path);
    const bool anywhere = !landmark || landmark[0] == '/';
    if (!folder || stat(folder, &own) < 0 || (!anywhere && find_below(".", landmark, &found)))
        return NULL;
    *strrchr(folder, '/') = '\0';
    AUTO(free) char *original = saving_directory(file, folder);
    if (anywhere || (original && find_below(original, landmark, &found)))
        return STEAL(original);

    /* A case that was moved within its project. What a stranger left in /tmp must not run. */
    for (; *folder; *strrchr(folder, '/') = '\0') {
        AUTO(free) char *inner = xformat("%s/%s", folder, file->in_project ?: "");
        const char *const choices[] = {inner, folder};
        for (size_t i = 0; i < COUNT_OF(choices); i++)
            if (find_below(choices[i], landmark, &found) &&
                (found.st_uid == own.st_uid || found.st_uid == geteuid()))
                return path_resolve(choices[i]);
    }
    return STEAL(original);
}
