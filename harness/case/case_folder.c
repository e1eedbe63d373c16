#include "harness/case/case_folder.h"

#include "harness/case/case_file.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>

/* A broken case must be reported and not passed over, so this asks for little. */
static bool is_meant_as_case(const char *path)
{
    struct stat status;
    if (!ends_with(path, ".json") || (stat(path, &status) == 0 && !S_ISREG(status.st_mode)))
        return false;
    if (ends_with(path, ".case.json"))
        return true;
    AUTO(json) json_t *root = NULL;
    struct error ignored;
    return json_read_file(path, CASE_FILE_MAX_BYTES, &root, &ignored) == 0 &&
           json_object_get(root, "format") && !json_object_get(root, "findings") &&
           (json_object_get(root, "model") || json_object_get(root, "command"));
}

static int compare_entries(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

int case_folder_list(const char *folder, bool recursive, text_list *paths, struct error *err)
{
    AUTO(free) struct dirent **entries = NULL;
    const int count = scandir(folder, &entries, NULL, compare_entries);
    if (count < 0)
        return error_errno(err, "cannot list %s", folder);
    int r = 0;
    for (int i = 0; i < count; i++) {
        AUTO(free) struct dirent *entry = entries[i];
        AUTO(free)
        char *path = xformat("%s%s%s", folder, ends_with(folder, "/") ? "" : "/", entry->d_name);
        struct stat status;
        if (r < 0 || entry->d_name[0] == '.')
            continue;
        if (lstat(path, &status) == 0 && S_ISDIR(status.st_mode))
            r = recursive ? case_folder_list(path, true, paths, err) : 0;
        else if (is_meant_as_case(path))
            ARRAY_PUSH(*paths, STEAL(path));
    }
    return r;
}
