/* How each kind of private area reports what a run changed. */
#pragma once

#include "harness/sandbox/sandbox.h"

/* Where the changes below one folder are reported. */
struct change_walk {
    const char *folder; /* as a run sees it */
    bool temporary;
    int (*visit)(struct change_reader *, const struct file_change *);
    struct change_reader *reader;
    struct error *err;
};

int change_report(const struct change_walk *walk, const char *path, const struct stat *before,
                  const struct stat *after);
