/*
 * What is tested, as a worker sees it: how to run and judge a case, and whether two failures are
 * the same bug. A model is one subject, a program another, and the cuts of a recorded run a third.
 * Confirming, shrinking and replaying are written once, against this.
 */
#pragma once

#include "harness/config/config.h"
#include "harness/finding/finding.h"
#include "harness/shrink/shrink.h"

struct minimizer;

enum pace {
    QUICK,
    PATIENT, /* it waits longer, and looks closer */
    PATIENT_WITH_CORES,
};

/* How often a case is run, to learn whether and how often it fails. A 0 sets no bound. */
struct repetition {
    int64_t if_steady, if_flaky, if_passing; /* while all runs so far have failed, some, or none */
    int64_t enough_failures;
    int64_t time_if_steady, time_otherwise;
    int64_t fewest;       /* runs, however long they take */
    int64_t slow_run;     /* a run of this length halves the first three */
    int64_t too_slow_run; /* and a longer one than this is the last */
    bool controls_once;   /* after the last run, if any failed, and not after each */
};

/* The owner embeds it. Hooks return a negative errno to call everything off. */
struct subject {
    const struct config *config;
    /* Runs and judges the case. Returns 1 if it failed. */
    int (*run)(struct subject *, const struct test_case *, enum pace, struct error *err);
    /* Whether the last run failed with the bug in hand. Without it, any failure did. */
    bool (*is_alike)(struct subject *, enum likeness);
    /* Makes the last failure the bug in hand, and returns its finding. It may trim the case. */
    struct finding (*adopt)(struct subject *, struct test_case *);
    /* A run without faults. Returns 1 if it overturns what runs are judged against. May be NULL. */
    int (*control)(struct subject *, struct error *err);

    /* See shrink_oracle. Each may be NULL. */
    void (*repair)(struct subject *, const struct test_case *edited, bool rebind,
                   struct test_case *out);
    const mh_command *commands;
    const struct disk *recorded;
    /* Takes the place of minimize_in_rounds, which it may call. May be NULL. */
    int (*minimize)(struct subject *, struct minimizer *, struct test_case *best);

    /* A quick run can fail through no bug, so only confirm decides what the bug in hand is. */
    bool quick_runs_mislead;
    struct repetition confirming;

    int64_t duration;         /* of the last run; `run` sets it where `confirming` asks */
    struct finding finding;   /* of the bug in hand */
    struct failure_rate rate; /* as confirm last measured it */
};

static inline void subject_adopt(struct subject *subject, struct test_case *test)
{
    auto_finding(&subject->finding);
    subject->finding = subject->adopt(subject, test);
}

/* The finding of the bug in hand, with its rate if that is known. */
struct finding subject_finding(const struct subject *subject);

/*
 * The one confirmation: runs the case again and again, in turn with controls, and sets `rate`. The
 * first failure that counts is adopted. Returns 1 if there was one, and no control took it back.
 */
int confirm(struct subject *subject, struct test_case *test, struct repetition repetition,
            struct error *err);
