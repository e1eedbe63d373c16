/* What the supervisor of a sweep shares with its workers, and their jobs. */
#pragma once

#include "harness/campaign/search.h"
#include "harness/sweep/judge/program_trial.h"
#include "harness/sweep/plan/records.h"
#include "harness/sweep/plan/targets.h"

/* Starts as zeros, but for `workers.tasks`. Each worker gets a copy from the supervisor. */
struct sweep {
    struct program program;
    struct workers workers;
    struct known_crash known_crash; /* for `reproduce` */
    bool seeks_a_crash;

    /* In a worker */

    const struct task *task; /* in hand, for the jobs that fill `record` */
    struct sweep_record record;
    struct program_trial trial;

    struct key_set sites_told;
    uint64_t runs_told;
    int64_t told_at;
};

int sweep_open(struct sweep *sweep, const struct config *config, const char *const *argv,
               bool allocations, struct error *err);
void auto_sweep(struct sweep *sweep);

/* ---- In a worker ---- */

/* At the start of each job. */
int sweep_enter(struct sweep *sweep, struct worker *worker, const struct task *task,
                struct error *err);
/* At the end of one that returned `r`: adds the runs and the limits to `record`. */
int sweep_leave(struct sweep *sweep, bool only_cuts, int r);

/* Makes the runs without faults, unless it has already. */
int sweep_prepare(struct sweep *sweep, bool recording, struct error *err);
/* Sends `record`, with the runs that no earlier one has counted. */
void sweep_tell(struct sweep *sweep);
/* Describes to the supervisor those sites of the last run that these targets aim at. */
void sweep_tell_sites(struct sweep *sweep, const target_list *targets);

/* Tells of the files and the sites, and leaves the plan in `record`. */
int sweep_survey(struct sweep *sweep, struct error *err);
/* Tries the attempts, and confirms what it finds. It tells of those that are done as it goes. */
int sweep_try(struct sweep *sweep, struct attempts_job *job, struct error *err);
