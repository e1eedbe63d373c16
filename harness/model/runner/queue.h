/*
 * How a runner whose system is reused gets its cases, several for each wake-up. It takes each in
 * the one history whose `step_sync` the worker watches, and files a copy for the worker before the
 * next.
 */
#pragma once

#include "harness/model/state/history.h"

/* Enough cases to share the cost of waking the worker. The archive has their histories. */
enum { QUEUE_CASES = 64, ARCHIVE_BYTES = 8 << 20 };

/* The worker's. A runner can only read it. */
struct case_queue {
    size_t count; /* 0 tells the runner to clean up and end */
    const struct test_case *cases[QUEUE_CASES];
    uint64_t jitter_seed; /* a parallel case is alone in the queue */
};

enum history_owner { HISTORY_OF_THIS_TURN, HISTORY_OF_THE_CASE_BEFORE, HISTORY_BEING_CLEARED };

/* One word, since the runner can be killed between any two stores. */
struct turn {
    uint32_t number; /* of the case that it is taking, or resetting the system for */
    enum history_owner history;
};

/* The runner's, so every read is checked. */
struct queue_progress {
    _Alignas(8) _Atomic struct turn turn;
    uint32_t archived_at[QUEUE_CASES + 1];
    /* The slack keeps every span of a damaged copy inside the mapping. */
    _Alignas(16) char archive[ARCHIVE_BYTES + HISTORY_BYTES];
};

/* After a case that passed. Waits for the worker if need be. NULL if there is no more to do. */
const struct test_case *queue_take(const struct case_queue *queue, struct queue_progress *progress,
                                   struct history_head *head);
void queue_note_history(struct queue_progress *progress, enum history_owner owner);
/* In the worker: the copy for a case before the one whose turn it is. */
struct history_head *queue_archived(struct queue_progress *progress, size_t number);
