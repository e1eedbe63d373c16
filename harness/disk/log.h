/*
 * What a run did to its private files, in the order in which it happened. The recorder fills it;
 * everything that a kill or a power cut can leave is built from it and the user's originals.
 *
 * A node is a file, a directory or the like, whatever its names. The log knows only the nodes and
 * names that the run touched. Written bytes go to a file on disk, and the rest stays in memory.
 */
#pragma once

#include "inject/base/error.h"
#include "inject/base/memory.h"
#include "inject/stack/stack.h"

#include <sys/stat.h>

enum { DISK_SECTOR = 512, DISK_MAX_OPERATIONS = 1000000 };
#define DISK_MAX_BYTES (UINT64_C(4) << 30)

typedef uint32_t node_id; /* counts from 1; 0 is none */

struct disk_node {
    mode_t mode;    /* the type, and the permissions that it began with */
    uint64_t size;  /* that a regular file began with */
    char *original; /* its absolute path before the run; NULL if the run made it */
    char *target;   /* of a symbolic link that the run made */
    /*
     * An original that cannot be renamed or removed: the top of a private folder, or a file that
     * --writable named. Every other original has an initial entry.
     */
    bool is_root;
    char *label; /* its latest name, as reports give it: "in.gz" */
};

/* A name in a directory. */
struct disk_name {
    node_id directory;
    char *name;
};

struct disk_entry {
    struct disk_name at;
    node_id node;
};

/* The ids of cuts' findings hash these numbers, so a new kind gets the next, and none ever changes.
 */
enum disk_op_kind {
    OP_LINK = 0,       /* `to` now names `node`: a create, mkdir, symlink, mknod, bind or link */
    OP_UNLINK = 1,     /* `from` named `node`: an unlink or rmdir */
    OP_RENAME = 2,     /* of `node`, `from` `to`; `other` is what it replaced, or 0 */
    OP_EXCHANGE = 3,   /* `node` was at `from` and `other` at `to` */
    OP_WRITE = 4,      /* `length` bytes at `offset` */
    OP_TRUNCATE = 5,   /* the size is now `length`; fallocate and O_TRUNC too */
    OP_ATTRIBUTES = 6, /* the permissions are now `mode`; or, with `sets_time`, the time is */
    OP_SYNC = 7, /* of a file or directory; of `length` bytes at `offset` unless `length` is 0 */
    OP_SYNC_ALL = 8,    /* sync and syncfs */
    OP_SYNC_FAILED = 9, /* of a file: later syncs no longer cover what it should have */
};

#define DATA_ZEROS UINT64_MAX

struct disk_op {
    enum disk_op_kind kind;
    node_id node, other;
    struct disk_name from, to;
    uint64_t offset, length;
    uint64_t data; /* where a write's bytes are in the log's file; DATA_ZEROS for a punched hole */
    mode_t mode;
    bool sets_time;
    bool data_only; /* a sync that leaves attributes out, as fdatasync does */
    struct timespec time;

    const char *call;          /* the kernel's name; it lasts. "store" for a shared mapping */
    char *label;               /* the file's name at that time; for a link or rename, the new one */
    const struct stack *stack; /* or NULL */
    int step;                  /* of a model, from 0; or -1 */
    uint64_t printed;          /* bytes of standard output before the call began */
    /*
     * One call can make several operations, as an open that creates or a write with O_SYNC does.
     * This is set on all but the last of them. It is no reason to keep or lose them together.
     */
    bool call_goes_on;
};

/* Starts as zeros, but for `data`. */
struct disk_log {
    int data;            /* an empty file on a real disk; the log does not close it */
    uint64_t data_bytes; /* in use */
    ARRAY(struct disk_node) nodes;
    ARRAY(struct disk_entry) initial; /* names that existed before the run, parents first */
    ARRAY(struct disk_op) ops;
    uint64_t printed; /* by the end of the run */
};

/* Forgets everything, and empties the data file. */
void disk_log_clear(struct disk_log *log);
/* These three take over the strings in what they are given. */
node_id disk_log_add_node(struct disk_log *log, struct disk_node node);
void disk_log_add_initial(struct disk_log *log, struct disk_entry entry);
/* -E2BIG past DISK_MAX_OPERATIONS. */
int disk_log_add(struct disk_log *log, struct disk_op op, struct error *err);
/* Appends bytes for a write, whose `data` is `data_bytes` beforehand. -E2BIG past the limit. */
int disk_log_store(struct disk_log *log, const char *bytes, size_t length, struct error *err);
/* All of it, or -1 with errno. */
int write_at(int fd, const char *bytes, size_t length, uint64_t offset);
/* Forgets the operations alone. */
void disk_log_drop_ops(struct disk_log *log);

static inline struct disk_node *disk_log_node(const struct disk_log *log, node_id id)
{
    return &log->nodes.items[id - 1];
}

static inline bool op_is_sync(const struct disk_op *op)
{
    return op->kind >= OP_SYNC;
}

static inline bool op_changes_names(const struct disk_op *op)
{
    return op->kind <= OP_EXCHANGE;
}
