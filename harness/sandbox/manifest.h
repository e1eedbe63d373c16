/* The record of a folder as it was when the sandbox started, from which a copy is made again. */
#pragma once

#include "harness/base/tree.h"

struct manifest_entry {
    char *path;
    char *target;       /* of a symbolic link */
    size_t end;         /* the index after its last descendant, and so of its next sibling */
    size_t first_link;  /* the first entry that is the same file, which may be this one */
    bool linked;        /* the file has several entries */
    bool saved;         /* its content is in the `saved` folder, named by `first_link` */
    bool stale;         /* during a reset: its attributes must be set again */
    bool missing;       /* during a reset: it must be created again */
    struct stat before; /* of the original */
    struct stat copied; /* of the copy, when that was last restored */
};

struct manifest {
    ARRAY(struct manifest_entry) entries; /* parents first, siblings by name; "." is the first */
    int original;                         /* the user's folder */
    int saved;                            /* a folder for contents, or -1 */
    bool has_links;
};

struct manifest_filter {
    const char *hidden; /* a path to leave out, or NULL */
    const char *only;   /* the one name to take from the top folder, or NULL */
};

/* Fills a manifest whose descriptors are set. `folder` is for messages. */
int manifest_scan(struct manifest *manifest, const char *folder, struct manifest_filter filter,
                  struct error *err);

const struct manifest_entry *manifest_find(const struct manifest *manifest, const char *path);
int manifest_open(const struct manifest *manifest, const struct manifest_entry *entry);
/* Creates an entry below `top`, still without its attributes. */
int manifest_create(const struct manifest *manifest, const struct manifest_entry *entry, int top);
