#include "harness/sandbox/changes.h"

#include "harness/base/tree.h"

#include <limits.h>
#include <string.h>

int change_report(const struct change_walk *walk, const char *path, const struct stat *before,
                  const struct stat *after)
{
    AUTO(free) char *absolute = tree_join(walk->folder, path);
    if (strlen(absolute) >= PATH_MAX || (!before && !after))
        return 0;
    const struct file_change change = {absolute, before, after, walk->temporary};
    const int r = walk->visit(walk->reader, &change);
    return r < 0 ? r : 0;
}
