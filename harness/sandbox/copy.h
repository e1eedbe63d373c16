/* A private copy of a folder. A reset costs one stat for each entry, plus what the run changed. */
#pragma once

#include "harness/sandbox/changes.h"
#include "harness/sandbox/manifest.h"

struct copy {
    struct manifest manifest;
    int top; /* the folder that holds the copy */
};

/* Fills the empty `top` from the manifest's original. `folder` is for messages. */
int copy_create(struct copy *copy, const char *folder, struct manifest_filter filter,
                struct error *err);
/* Takes the folders now in `top`, and the mount points among them, as the state to return to. */
int copy_adopt(struct copy *copy, const char *folder, struct error *err);

/* Returns whether there was anything to restore. */
int copy_reset(struct copy *copy, const char *folder, struct error *err);
int copy_each_change(const struct copy *copy, const struct change_walk *walk);
