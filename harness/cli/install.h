/* Finds mishap's own files, in a build folder or an installation, from where its code lies. */
#pragma once

#include "inject/base/error.h"

extern const char *const install_library_folders[];

/* The first of the relative `folders` that holds `name`, as an absolute path; or NULL. */
char *install_find(const char *name, const char *const *folders, struct error *err);
