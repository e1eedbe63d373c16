/*
 * The file system of a new mount namespace, before the private folders go in: the host's,
 * read-only, with a fresh /proc and a minimal /dev.
 */
#pragma once

#include "inject/base/error.h"

#include <stdbool.h>
#include <stdint.h>

#define HARNESS_MOUNT "/dev/.mishap"

/* Mounts that lie beneath the new /dev, where only these descriptors reach them. */
struct covered_mounts {
    int host;   /* the host's root, read-only, with nothing of ours mounted on it */
    int store;  /* the tmpfs that holds every private file */
    int queues; /* the POSIX message queues, or -1 */
};

int mounts_create(struct covered_mounts *out, struct error *err);

/* Lets the store hold that many bytes, or half of the memory for 0. */
int mounts_limit_store(const struct covered_mounts *covered, uint64_t bytes, struct error *err);
/* Shows `path`, relative to `top`, at `target`. `flags` may be MS_REC. */
int mounts_bind(int top, const char *path, const char *target, unsigned long flags,
                struct error *err);
/* Whether something is mounted strictly below a folder of the host. */
bool mounts_exist_below(const char *folder);
