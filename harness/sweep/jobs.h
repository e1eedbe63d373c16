/* What the supervisor of a sweep asks of its workers. A job's "do" names it. */
#pragma once

#include "harness/sweep/sweeper.h"
#include "harness/sweep/targets.h"

/* The supervisor sets it up, and each worker gets a copy.  */
struct sweep {
    struct program program;
    struct workers workers;
    json_t *known_crash; /* for `reproduce`; see known_crash.h */

    /* In a worker */
    struct worker *worker;
    struct sweeper sweeper;
    struct site_memory plain_sites;
    json_t *sites_told; /* by key */
    uint64_t runs_told;
    int64_t told_at;
};

/* "survey", "sites", "try" or "replay". Every reply has "runs", and may have "out_of_time". */
int sweep_open(struct sweep *sweep, const struct config *config, const char *const *argv,
               bool allocations, struct error *err);
void auto_sweep(struct sweep *sweep);

/* In a worker: makes the runs without faults, unless it has already. */
int sweep_prepare(struct sweep *sweep, bool recording, struct error *err);

/* Sets the "runs" that no earlier message has counted. */
void sweep_count_runs(struct sweep *sweep, json_t *message);
/* Describes to the supervisor those sites of the last run that these targets aim at. */
void sweep_tell_sites(struct sweep *sweep, const json_t *targets);

/*
 * Tries "attempts", each {"index", "target", "when", "after"?}, and confirms what it finds, but for
 * what is "known" from a lower index. It tells of those that are "done" as it goes.
 */
int job_try(struct sweep *sweep, json_t *job, json_t *reply, struct error *err);

/*
 * Runs a "case" up to "attempts" times, and shrinks it if --shrink asks for that. The reply has the
 * "finding" and the "faults" that showed it, or else how the last run "ended" and what it "missed".
 */
int job_replay_program(struct sweep *sweep, json_t *job, json_t *reply, struct error *err);

/* The same for a case with a cut. */
int job_replay_cut(struct sweep *sweep, const json_t *job, struct test_case *test, json_t *reply,
                   struct error *err);

/* Notes on what a sweep cannot see or does not compare, from a worker's reply. */
void sweep_note_limits(json_t *report, const json_t *reply);
