/* Finds mishap's own files, in a build folder or an installation, from where the command lies. */
#pragma once

#include "inject/base/error.h"

#include <limits.h>

/* The folders for the compiler's -I and -L, as absolute paths. */
struct installation {
    char headers[PATH_MAX], library[PATH_MAX];
};

int installation_find(struct installation *out, struct error *err);
