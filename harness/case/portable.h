/* Keeps the place of a checkout out of its case files. */
#pragma once

#include "harness/base/json.h"

/* The folder of the checkout that holds the working directory, or else that directory. Or NULL. */
char *project_root(void);
/* A new string, with no doubled slash. */
char *path_in(const char *folder, const char *name);
/* The way from one existing folder to another, or from here to a file of the same project. */
char *path_between(const char *from, const char *to);
char *path_from_here(const char *path);

/*
 * A copy of a case in which ${CASE_DIR} stands for the working directory. A relative path would not
 * do, since a program may change its directory before it uses an argument.
 */
json_t *case_made_portable(const json_t *root);
/* Puts the present working directory back in. */
void case_settle_here(json_t *root);
