#include "harness/case/case_folder.h"

#include "harness/case/case_file.h"
#include "harness/case/portable.h"

#include <fcntl.h>

/* A broken case must be reported and not passed over, so this asks for little. */
static bool is_meant_as_case(const char *path)
{
    struct stat status;
    if (!ends_with(path, ".json") || (stat(path, &status) == 0 && !S_ISREG(status.st_mode)))
        return false;
    if (ends_with(path, ".case.json"))
        return true;
    AUTO(json) json_t *root = NULL;

    return json_read_file(path, CASE_FILE_MAX_BYTES, &root, NULL) == 0 &&
           json_object_get(root, "format") && !json_object_get(root, "findings") &&
           (json_object_get(root, "model") || json_object_get(root, "command"));
}

int case_folder_list(const char *folder, bool recursive, text_list *paths, struct error *err)
{
    AUTO(free) char *inside = path_in(folder, ".");
    AUTO(text_list) text_list names = {0};
    int r = error_code(err, tree_list(AT_FDCWD, inside, &names), "cannot list %s", folder);
    for (size_t i = 0; r == 0 && i < names.count; i++) {
        AUTO(free) char *path = path_in(folder, names.items[i]);
        struct stat status;
        if (names.items[i][0] == '.')
            continue;
        if (lstat(path, &status) == 0 && S_ISDIR(status.st_mode))
            r = recursive ? case_folder_list(path, true, paths, err) : 0;
        else if (is_meant_as_case(path))
            ARRAY_PUSH(*paths, STEAL(path));
    }
    return r;
}
