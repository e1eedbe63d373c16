/*
 * Listing, walking and removing whatever a run may leave: folders without permissions, trees of any
 * depth, links that lead outside. Paths are relative to a descriptor, and "." is the top.
 */
#pragma once

#include "harness/base/codec.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* A new string. Either part may be ".". */
char *tree_join(const char *folder, const char *name);
/* The part of `path` below `folder`, within which it lies. */
const char *tree_relative(const char *path, const char *folder);

/* Opens for reading, without following a last link and, where allowed, without a new atime. */
int tree_open(int top, const char *path, int flags);
/* lstat. Returns `out`, or NULL if there is no such entry. */
const struct stat *tree_stat(int top, const char *path, struct stat *out);
/* Adds a folder's names to `names`, and sorts them. */
int tree_list(int top, const char *path, text_list *names);

/* Gives the owner full access to a folder. Returns whether its mode had to change. */
bool tree_unlock(int top, const char *path, const struct stat *status);
/* Sets the mode and times, and the owner where that is allowed. */
int tree_set_attributes(int top, const char *path, const struct stat *wanted);
/* Whether nothing has written, mapped or read an entry between two calls of stat. */
bool tree_is_untouched(const struct stat *a, const struct stat *b);

/* rm -rf. It follows no link and enters no mount. */
int tree_remove(int top, const char *path);

struct tree_size {
    uint64_t bytes, entries;
};

/* Adds to `size` all but `skipped`, which may be NULL. Stops, with false, once past the limit. */
bool tree_measure(int top, const char *path, const char *skipped, struct tree_size limit,
                  struct tree_size *size);
