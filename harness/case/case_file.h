/* Case files on disk. See docs/formats.md. */
#pragma once

#include "harness/base/json.h"

enum { CASE_FORMAT = 1, CASE_FILE_MAX_BYTES = 64 << 20 };

/* Checks the format, the outline and the steps. */
int case_file_load(const char *path, json_t **out, struct error *err);

/* A file that one campaign keeps up to date. It never replaces a file of another. */
struct saved_case {
    char *path;
    bool ours; /* false where an equal file was there already */
};

/* Saves `root` as FOLDER/ID.case.json, and then removes what `saved` held before. */
int case_file_save(struct saved_case *saved, const char *folder, const char *id, json_t *root,
                   struct error *err);
void auto_saved_case(struct saved_case *saved);

/*
 * The directory in which the case at `path` should run, or NULL for the present one; free it.
 * `landmark` is a file that the case needs, as the case names it, or NULL.
 */
char *case_file_home(const json_t *root, const char *path, const char *landmark);

/* The way from one existing folder to another, or from here to a file of the same project. */
char *path_between(const char *from, const char *to);
char *path_from_here(const char *path);
