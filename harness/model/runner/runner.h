/* The system half's process: takes the steps of one case inside the sandbox, and cleans up. */
#pragma once

#include "harness/model/runner/queue.h"
#include "harness/model/state/history.h"
#include "harness/model/state/model.h"
#include "harness/probe/allocation/allocations.h"
#include "harness/probe/child/registry.h"

/* Only the pages that a case touches cost memory. */
enum { CASE_MEMORY_BYTES = 128 << 20 };

/* Frames from a function whose name starts with this outwards are the harness's own. */
#define RUNNER_BOUNDARY "mishap_runner"

/* Mapped before the spawner forks, so its pointers hold in every runner. */
struct runner_context {
    struct runner_entry entry;
    const struct model *model;
    const struct allocations *allocations; /* the worker's, as of the fork */
    bool finds_leaks;
    struct test_case *test; /* at the start of CASE_MEMORY_BYTES; read-only for a runner */
    struct history_head *history;
    struct error *abort_reason;
    struct registry *registry;
    /* These are NULL unless the system is reused. */
    struct case_queue *queue;
    char *queued[2]; /* CASE_MEMORY_BYTES each, for its cases; read-only for a runner */
    struct queue_progress *progress;
};

void runner_prepare(struct runner_entry *entry);
void mishap_runner(struct runner_entry *entry);
/* Ends the runner with a finding. Returns if the caller is in the model half, or in no runner. */
void runner_fail_in_system_half(const char *file, int line, const char *identity,
                                const char *message);
