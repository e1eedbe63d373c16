/*
 * The recorder's parts. A call is looked at twice: before it runs, to learn what it names and how
 * that stands, and afterwards, to read what it did from the files themselves. Calls take turns, so
 * nothing else changes a file in between, and the log's order is the real one.
 */
#pragma once

#include "harness/base/map.h"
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

typedef enum turn look_before_call(struct recorder *, struct call *, struct pending *);
/* Only where the call did not fail, but for a sync. */
typedef void look_after_call(struct recorder *, const struct pending *);

struct recorded_call {
    long number;
    look_before_call *before;
    look_after_call *after;
    uint8_t offset; /* the argument that says where a write goes, counting from 1; or 0 */
    uint8_t flags;
};

/* A call between its two looks. */
struct pending {
    const struct recorded_call *row;
    long number;
    int64_t result;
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

struct recorder {
    struct probe probe;

    struct recording_observer *observer;
    struct disk_log log;
    struct node_index index;
    struct node_finder finder; /* keeps that up to date while a state is built */
    ARRAY(struct pending *) in_flight;
    pid_t turn; /* the thread that has it, or 0 */
    ARRAY(struct waiting_call) waiting;
    size_t reported; /* operations that the observer knows of */
    ARRAY(struct mapped_file) mapped;
    size_t scans;
    MAP(char *) notes; /* a sentence for each `what` of record_note */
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
/* `what` follows "CALL on FILE". One note is kept for each. */
void record_note(struct recorder *recorder, const struct pending *call, const char *what);

/* ---- calls.c ---- */

struct call_set recorder_calls(void);
const struct recorded_call *recorded_call_find(long number);
bool recorded_call_syncs(const struct recorded_call *row);
bool sync_loses_data(int64_t result);
/* Without a look at any node, since another call may be under way. */
bool recorded_call_may_matter(const struct recorded_call *row, const struct call *call);

/* ---- contents.c ---- */

look_before_call before_file_call, before_write, before_sync, before_attributes, before_submit;
look_after_call after_write, after_clone, after_resize, after_fallocate, after_sync,
    after_attributes, after_submit;

/* ---- names.c ---- */

look_before_call before_open, before_making, before_bind, before_link, before_unlink, before_rename;
look_after_call after_open, after_making, after_link, after_unlink, after_rename;

/* ---- mappings.c ---- */

look_before_call before_mmap, before_mprotect, before_msync;
look_after_call after_msync;
/* Adds what was stored through mappings since the last scan. */
void mappings_scan(struct recorder *recorder);
/* So that a recorded write or truncation is not taken for a store. */
void mappings_follow(struct recorder *recorder, const struct disk_op *op);
void mappings_forget(struct recorder *recorder);
