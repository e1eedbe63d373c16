/* What a run did to each file, and in what order. The files that it leaves cannot show that. */
#pragma once

#include "harness/base/map_values.h"
#include "inject/fault/injector.h"

/* Times count the calls of the run, from 1. */
struct name_history {
    uint64_t first_read;
    uint64_t replaced; /* when it was first emptied, removed or renamed */
    bool written;
    ARRAY(uint64_t) stages; /* hashes of what it held between one replacement and the next */
};

/* A device and an inode, as a key. */
struct file_id {
    char text[40];
};

struct file_id file_id_of(const struct stat *status);

struct file_history {
    uint64_t first_write, last_write;
    pid_t writer;
    bool unsynced, mapped;
    uint64_t synced_size;
    struct {
        long call;         /* the close or sync that failed while data was unsynced, or 0 */
        uint64_t from, to; /* the bytes that the file had gained since it was last synced */
    } doubt;
};

/* Starts as zeros. */
struct ledger {
    MAP(struct name_history) names;
    MAP(struct file_history) files; /* by file_id */
    uint64_t now;
    char *refused; /* the last path outside the sandbox that it tried to change */
};

struct call_set ledger_calls(void);
/* Before the call runs. `fault` is the one that strikes it, or NULL. */
void ledger_add(struct ledger *ledger, struct call *call, const struct fault_spec *fault);
void auto_ledger(struct ledger *ledger);

/* Never NULL. */
const struct name_history *ledger_name(const struct ledger *ledger, const char *name);
const struct file_history *ledger_file(const struct ledger *ledger, struct file_id id);
