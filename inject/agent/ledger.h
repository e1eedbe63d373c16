/* The blocks that a runner holds. The ledger is in its own memory, where the tracer reads it. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    LEDGER_BUCKETS = 1 << 16,
    LEDGER_BLOCKS = 1 << 22, /* more go unrecorded */
    ORIGIN_OF_THE_MODEL = INT32_MAX,
};

struct ledger_block {
    uint64_t address; /* 0 where the entry is unused */
    uint64_t size;
    uint64_t thread; /* as pthread_self gives it */
    uint64_t serial;
    uint32_t origin, step;
    uint32_t next; /* in its bucket, or among the unused */
};

/* A child of the runner finds it all zeros, and so closed. */
struct ledger {
    _Atomic bool is_open, is_locked;
    _Atomic uint64_t modelling_thread; /* is in the model half just now */
    uint64_t serial;
    uint32_t last_block, first_unused;
    uint32_t buckets[LEDGER_BUCKETS];
    struct ledger_block blocks[LEDGER_BLOCKS]; /* from 1 */
};

/* ---- Within the agent ---- */

extern struct ledger *ledger __attribute__((visibility("hidden")));

static inline bool ledger_is_open(void)
{
    return ledger && ledger->is_open;
}

bool ledger_create(void);
void ledger_lock(void);
void ledger_unlock(void);
void ledger_add(struct ledger_block block);
/* False if it was not there. */
bool ledger_remove(const void *address, struct ledger_block *out);
