#include "harness/cli/install.h"

#include "inject/base/memory.h"

#include <errno.h>
#include <string.h>

const char *const install_library_folders[] = {".", "../lib", "../lib/x86_64-linux-gnu", "../lib64",
                                               NULL};

char *install_find(const char *name, const char *const *folders, struct error *err)
{
    AUTO(free) char *home = realpath("/proc/self/exe", NULL);
    if (home)
        *strrchr(home, '/') = '\0';
    for (; home && *folders; folders++) {
        AUTO(free) char *folder = xformat("%s/%s", home, *folders);
        AUTO(free) char *path = xformat("%s/%s", folder, name);
        if (access(path, R_OK) == 0)
            return realpath(folder, NULL);
    }
    error_set(err, -ENOENT,
              "cannot find %s near %s\n  keep mishap with the other files of its build", name,
              home ? home : "the mishap program");
    return NULL;
}
