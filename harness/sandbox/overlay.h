/* A private view of a large folder, which costs only what a run changes. */
#pragma once

#include "harness/base/tree.h"
#include "harness/sandbox/changes.h"

struct overlay {
    const char *folder; /* where it is mounted */
    const char *hidden; /* a path below it to leave out, or NULL */
    int original;       /* the user's folder */
    int store;          /* an empty folder for the layers */
    bool privileged;    /* outside a user namespace, where original folders can be renamed */
    struct stat before; /* of the original */
    struct stat upper;  /* of the upper layer, while that was new */
};

/* The caller sets the first four fields. On failure nothing is mounted. */
int overlay_create(struct overlay *overlay);
/* Returns whether it had to be mounted again. */
int overlay_reset(struct overlay *overlay, struct error *err);

bool overlay_cannot_rename(const struct overlay *overlay, const char *path);
int overlay_each_change(const struct overlay *overlay, const struct change_walk *walk);
int overlay_open_original(const struct overlay *overlay, const char *path);
