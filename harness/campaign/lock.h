/* Keeps a second campaign out of a folder. The kernel lets go when the holder dies. */
#pragma once

#include "inject/base/error.h"

/* Starts as zeros. */
struct folder_lock {
    char *path;
    int fd;
};

/* Creates the folder if need be. -EBUSY if another campaign has it. */
int folder_lock_take(struct folder_lock *lock, const char *folder, struct error *err);
void auto_folder_lock(struct folder_lock *lock);
