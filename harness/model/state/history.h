/*
 * What happened in one run of a model's case. The runner writes it into shared memory, and the
 * worker judges it. The system under test can scribble on it, so it holds offsets, never pointers,
 * and every read is checked.
 */
#pragma once

#include "harness/case/case.h"
#include "harness/run/step_sync.h"

enum { HISTORY_BYTES = 128 << 20 };

struct span {
    uint32_t offset, length; /* offset 0 is nothing */
};

enum stage {
    STAGE_SETUP,
    STAGE_STATUS,
    STAGE_STEP,
    STAGE_BRANCHES,
    STAGE_MODEL,
    STAGE_RESET,
    STAGE_CLEANUP,
    STAGE_DONE,
    STAGE_RECOVER, /* from a cut in or after the step */
};
enum outcome { STEP_NOT_REACHED, STEP_SKIPPED, STEP_STARTED, STEP_RETURNED, STEP_CUT_OFF };
enum result_kind { RESULT_NONE, RESULT_INT, RESULT_STRING, RESULT_BYTES, RESULT_ERROR };

struct step_record {
    uint8_t outcome, result;
    uint8_t faulted;
    uint8_t created; /* how many references it returned */
    /* These two are an enum mh_cut_kind. A restart follows all of the branches, if in one. */
    uint8_t cut_off_by, restart;
    uint8_t recovery_faulted;
    uint8_t rests_after; /* set by the worker, which has a cut for that moment */
    struct span label;   /* the last one; each is a struct label_entry */
    struct span status;  /* before the step */
    struct span data;
    struct span foreign; /* an int64_t for each argument */
    int64_t number;
    uint32_t invoked, responded; /* in a branch, by the head's clock */
};

struct label_entry {
    struct span previous;
    char text[];
};

/* A call of mh_fail in the system half. */
struct system_failure {
    struct span message, format, file;
    int32_t line;
    uint32_t stage, position;
};

struct history_head {
    struct step_sync step_sync;
    _Atomic uint32_t used;
    _Atomic uint32_t clock; /* counts invocations and responses in branches */
    uint64_t jitter_seed;
    uint32_t stage, position; /* what the runner is doing, and at which step */
    uint8_t stopped_on_mismatch;
    uint8_t in_fresh_process; /* set by the worker: only clean up */
    uint8_t aborted;          /* the reason is in the exchange */
    /* Set by the worker. */
    uint8_t recovers;           /* from a cut at `position` */
    uint8_t rests_when_started; /* after `setup` or `recover` */
    uint8_t recovery_takes_faults;
    int32_t recovery_phase;
    struct system_failure failure;
};

/* One process's view of it. */
struct history {
    struct history_head *head;
    struct step_record *records; /* for each step, the last status, and the end of each branch */
    int64_t *refs;
};

void history_view(struct history *history, struct history_head *memory,
                  const struct test_case *test);
void history_clear(const struct history *history, const struct test_case *test);
/* Views and clears it for the next case of a living runner. `step_sync` stays as it is. */
void history_renew(struct history *history, struct history_head *memory,
                   const struct test_case *test);
/* Adds a NUL. NULL `bytes` gives zeros. */
struct span history_add(const struct history *history, const void *bytes, size_t length);
struct span history_add_string(const struct history *history, const char *string);
/* Keeps the first. `identity` is the same for every failure of one check. */
void history_add_failure(const struct history *history, const char *file, int line,
                         const char *identity, const char *message);
/* NULL for nothing, and for a span that is out of bounds. */
char *history_bytes(const struct history *history, struct span span);
