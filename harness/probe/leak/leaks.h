/* The probe for what a runner still holds after its cleanup: lost blocks of memory, and open
 * descriptors. */
#pragma once

#include "harness/probe/allocation/allocations.h"
#include "harness/probe/leak/reach.h"

struct acquisition {
    const struct stack *stack; /* or NULL */
    int step;                  /* negative outside the steps */
};

struct leak_report {
    uint64_t bytes, blocks, descriptors;
    /* Of the one that is reported: a block, if there is any. */
    struct acquisition taken;
    char file[160];
};

struct leak_watch {
    struct probe probe;
    const struct allocations *allocations;
    struct extent history;                 /* it holds references, which keep nothing alive */
    ARRAY(struct acquisition) descriptors; /* the latest of each descriptor */
    struct leak_report report;
};

/* For plans with `step_sync`. The allocations have to be enabled. */
void leaks_init(struct leak_watch *watch, const struct allocations *allocations,
                struct extent history);
void leaks_forget(struct leak_watch *watch);

bool leaks_found(const struct leak_report *report);
/* The same for every leak from one place. */
uint64_t leaks_identity(const struct leak_report *report);

/* blocks.c */
/* `thread` is stopped at AGENT_FIND_LEAKS. The runner's other threads get stopped too. */
void blocks_find_lost(struct leak_watch *watch, struct thread *thread, uint64_t ledger_address,
                      uint64_t frame);

/* kept.c */
/* `runner` is a fork of this process. `taken_at` may be NULL. */
bool descriptor_is_kept(pid_t runner, int fd, const char *path, const struct stack *taken_at);
