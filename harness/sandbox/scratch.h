/* The host folder that holds a basic sandbox's files. It is locked for as long as it is in use. */
#pragma once

#include "inject/base/error.h"

#include <stdbool.h>

struct scratch {
    char *path;
    int lock;
};

/* Chooses the path. The folder is left for the keeper to make, as only it is sure to remove it. */
int scratch_choose(struct scratch **out, struct error *err);
/* Also removes this user's scratch folders that nothing has locked. */
int scratch_create(struct scratch *scratch, struct error *err);
/* Removes the folder, if it is still there, and frees `scratch`, which may be NULL. */
void scratch_remove(struct scratch *scratch);
/* Frees it, and leaves the folder alone. */
void scratch_free(struct scratch *scratch);

bool scratch_is_name(const char *name);
