/*
 * The one driver. A search hands out jobs, and folds in the records that the workers answer with.
 * Its owner embeds it, lists its task in `workers.tasks`, and finishes once search_run returns.
 */
#pragma once

#include "harness/pool/workers.h"

struct search {
    struct task task;
    /*
     * Fills the task's job, or returns false if there is none for now; it is asked again after
     * each record. Without it there is one job, which the caller has filled.
     */
    bool (*next_job)(struct search *);
    /* Takes in the task's record. Without it, the reply just stays there. */
    int (*fold)(struct search *, bool is_reply, struct error *err);
    /* Several times a second. May be NULL. */
    void (*show_progress)(struct search *);
};

/* Returns once no job is left or in hand, or at the first error. -EINTR after an interrupt. */
int search_run(struct search *search, struct workers *workers, struct error *err);
