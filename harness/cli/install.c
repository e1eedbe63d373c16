#include "harness/cli/install.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <string.h>

/* Both folders are relative to the command's, so an installation can be moved. */
static int find(const char *name, const char *built, const char *installed, char out[PATH_MAX],
                struct error *err)
{
    AUTO(free) char *home = path_resolve("/proc/self/exe");
    if (home)
        *strrchr(home, '/') = '\0';
    const char *const folders[] = {built, installed};
    for (size_t i = 0; home && i < COUNT_OF(folders); i++) {
        AUTO(free) char *folder = xformat("%s/%s", home, folders[i]);
        AUTO(free) char *path = xformat("%s/%s", folder, name);
        if (access(path, R_OK) == 0 && realpath(folder, out))
            return 0;
    }
    return error_set(
        err, -ENOENT,
        "cannot find %s near %s\n"
        "  keep mishap with the other files of its build or installation; a symbolic link "
        "to it may lie anywhere",
        name, home ? home : "the mishap program");
}

int installation_find(struct installation *out, struct error *err)
{
    return find("mishap/mishap.h", "include", INSTALLED_HEADERS, out->headers, err)
               ?: find("libmishap.so", ".", INSTALLED_LIBRARY, out->library, err);
}
