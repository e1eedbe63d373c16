/*
 * The two disks, as one graph: an operation survives only with those that it needs, and a sync
 * makes some operations safe, together with all that they need. Needs point backwards.
 */
#pragma once

#include "harness/disk/disk.h"
#include "inject/base/array.h"

typedef ARRAY(uint32_t) index_list;

#define NO_POSITION UINT32_MAX

struct op_facts {
    uint32_t safe_at;    /* the first position at which it can no longer be lost */
    uint32_t dropped_at; /* from here on, a failed sync has left its data behind */
    uint32_t first_need; /* in `needs`; they end where the next operation's begin */
    uint32_t from_slot, to_slot;
    bool extends; /* a write past the end of its file */
};

/* A name in a directory, whatever it names. */
struct slot {
    struct disk_name at; /* the log's */
    node_id initial;     /* or 0 */
};

struct node_facts {
    index_list changes; /* the operations on its contents and attributes */
    index_list slots;   /* of a directory */
};

struct disk {
    const struct disk_log *log;
    enum disk_kind kind;
    struct op_facts *facts; /* one more than there are operations */
    index_list needs;
    ARRAY(struct slot) slots;
    struct node_facts *nodes; /* by id */
    size_t node_count;
};

static inline bool op_is_dropped(const struct disk *disk, size_t op, size_t position)
{
    return disk->facts[op].dropped_at <= position;
}

static inline bool op_is_unsynced(const struct disk *disk, size_t op, size_t position)
{
    return disk->facts[op].safe_at > position || op_is_dropped(disk, op, position);
}

/* Oldest first. */
void disk_list_unsynced(const struct disk *disk, size_t position, index_list *out);
