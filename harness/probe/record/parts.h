/*
 * The recorder's parts. A call is looked at twice: before it runs, to learn what it names and how
 * that stands, and afterwards, to read what it did from the files themselves. Calls take turns, so
 * nothing else changes a file in between, and the log's order is the real one.
 */
#pragma once

#include "harness/probe/record/handle.h"
#include "harness/probe/record/nodes.h"
#include "harness/probe/record/recorder.h"

/* Stands for the result of a call whose thread died in it. */
#define UNKNOWN_RESULT INT64_MAX

struct pending;

enum turn {
    TURN_NOT_NEEDED, /* there is nothing to record */
    TURN_HELD,
    TURN_GIVEN_UP /* it is recorded, but may wait for a call that needs a turn */
};

struct recorded_call {
    long number;
    enum turn (*before)(struct recorder *, struct call *, struct pending *);
    /* Only where the call did not fail, but for a sync. */
    void (*after)(struct recorder *, const struct pending *, int64_t result);
    uint8_t offset; /* the argument that says where a write goes, counting from 1; or 0 */
    uint8_t flags;
};

/* A call between its two looks. */
struct pending {
    const struct recorded_call *row;
    pid_t tid;
    uint64_t args[SYSCALL_ARGS + 1]; /* counting from 1 */
    uint64_t flags;
    const struct stack *stack;
    int step;
    uint64_t printed;
    int fd; /* ours, on the file that it works on; or -1 */
    node_id node, other;
    struct stat before;
    uint64_t offset, length;
    bool syncs, data_only;
    struct entry from, to;
    node_id from_directory, to_directory;
};

struct waiting_call {
    pid_t tid;   /* or 0, once it waits no more */
    long number; /* a fault may have changed the one in its registers */
};

struct mapped_file;

struct recorder_note {
    const char *about;
    char *sentence;
};

struct recorder {
    struct probe probe;

    struct recording_observer *observer;
    struct disk_log log;
    struct node_index index;
    ARRAY(struct pending *) in_flight;
    pid_t turn; /* the thread that has it, or 0 */
    ARRAY(struct waiting_call) waiting;
    size_t reported; /* operations that the observer knows of */
    ARRAY(struct mapped_file *) mapped;
    size_t scans;
    ARRAY(struct recorder_note) notes;
    char *buffer;
    int failure; /* the first; it ends the run */
    struct error err;
};

enum { RECORDING_BUFFER_BYTES = 1 << 16 };

/* ---- recorder.c ---- */

/* Adds an operation of that call. It takes the strings of `op`. */
void record_add(struct recorder *recorder, const struct pending *call, struct disk_op op);
/* Keeps the bytes of a write, and returns its `data`. */
uint64_t record_store(struct recorder *recorder, const char *bytes, size_t length);
int record_step(const struct recorder *recorder, pid_t tid);
/* `what` follows "CALL on FILE". It is a literal, and one note is kept for each. */
void record_note(struct recorder *recorder, const struct pending *call, const char *what);

/* ---- calls.c ---- */

struct call_set recorder_calls(void);
const struct recorded_call *recorded_call_find(long number);
bool recorded_call_syncs(const struct recorded_call *row);
bool sync_loses_data(int64_t result);
/* Without a look at any node, since another call may be under way. */
bool recorded_call_may_matter(const struct recorded_call *row, const struct call *call);

/* ---- contents.c ---- */

enum turn before_file_call(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_write(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_sync(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_removexattr(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_submit(struct recorder *recorder, struct call *call, struct pending *pending);
void after_write(struct recorder *recorder, const struct pending *call, int64_t result);
void after_clone(struct recorder *recorder, const struct pending *call, int64_t result);
void after_resize(struct recorder *recorder, const struct pending *call, int64_t result);
void after_fallocate(struct recorder *recorder, const struct pending *call, int64_t result);
void after_sync(struct recorder *recorder, const struct pending *call, int64_t result);
void after_attributes(struct recorder *recorder, const struct pending *call, int64_t result);
void after_submit(struct recorder *recorder, const struct pending *call, int64_t result);

/* ---- names.c ---- */

enum turn before_open(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_making(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_bind(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_link(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_unlink(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_rename(struct recorder *recorder, struct call *call, struct pending *pending);
void after_open(struct recorder *recorder, const struct pending *call, int64_t result);
void after_making(struct recorder *recorder, const struct pending *call, int64_t result);
void after_link(struct recorder *recorder, const struct pending *call, int64_t result);
void after_unlink(struct recorder *recorder, const struct pending *call, int64_t result);
void after_rename(struct recorder *recorder, const struct pending *call, int64_t result);

/* ---- mappings.c ---- */

enum turn before_mmap(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_mprotect(struct recorder *recorder, struct call *call, struct pending *pending);
enum turn before_msync(struct recorder *recorder, struct call *call, struct pending *pending);
void after_msync(struct recorder *recorder, const struct pending *call, int64_t result);
/* Adds what was stored through mappings since the last scan. */
void mappings_scan(struct recorder *recorder);
/* So that a recorded write or truncation is not taken for a store. */
void mappings_follow(struct recorder *recorder, const struct disk_op *op);
void mappings_forget(struct recorder *recorder);
