/* Finds mishap's own files, in a build folder or an installation, from where the command lies. */
#pragma once

#include "inject/base/error.h"

/* The folders for the compiler's -I and -L, as absolute paths; or NULL. */
char *install_find_headers(struct error *err);
char *install_find_library(struct error *err);
