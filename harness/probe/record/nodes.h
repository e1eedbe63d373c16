/*
 * Which node of the log a real file is. Names are followed as the run changes them, so a name that
 * is met for the first time is an original. Inodes only speed that up and find files that have no
 * name: an overlay changes them when it copies a file.
 */
#pragma once

#include "harness/disk/log.h"
#include "harness/run/engine.h"
#include "inject/base/number_table.h"

struct node_index {
    struct disk_log *log;
    struct engine *engine;
    struct number_table *names, *inodes;
    char *unrecorded; /* the first name that no recorded call explains, or NULL */
};

void node_index_clear(struct node_index *index);
/* Brings the names into line with a log that was rewritten. */
void node_index_reread(struct node_index *index);
/* Tells where a node is now. */
void node_index_place(struct node_index *index, node_id node, const char *path);

/* The node that a descriptor of ours is open on; 0 if it is not on the sandbox's disk. */
node_id node_of_descriptor(struct node_index *index, int fd);
/* The node of an existing absolute path without links; 0 if it is not on the sandbox's disk. */
node_id node_of_path(struct node_index *index, const char *path);
/* Adds a node that the run has made. */
node_id node_create(struct node_index *index, const char *path, const struct stat *status);
/* Follows an operation that changes names. */
void node_index_follow(struct node_index *index, const struct disk_op *op);
