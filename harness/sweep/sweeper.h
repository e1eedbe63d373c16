/* A worker's means to run a program's cases and judge them against runs without faults. */
#pragma once

#include "harness/sweep/check.h"
#include "harness/sweep/expectation.h"
#include "harness/sweep/recorded_run.h"

/* The worst come first. */
enum flaw {
    FLAW_NONE,
    FLAW_DATA_LOSS,
    FLAW_CRASH,
    FLAW_HANG,
    FLAW_CHECK,
    FLAW_FALSE_SUCCESS,
    FLAW_LEAK
};

const char *flaw_name(enum flaw flaw);

struct ruling {
    enum flaw flaw;
    const struct crash *crash;
    struct text symptom; /* "in is lost" */
    struct text detail;
    json_t *notes; /* from what happened to an example of it */
};

struct sweeper {
    struct execution run;
    struct expectation expected;
    struct checker checker;
    struct recorded_run recorded_run;
    const json_t *known_crash; /* its stack, if no other flaw is of interest */
    const json_t *saved_id;    /* of a case's finding: that crash counts even if it is on purpose */
    struct file_states files;  /* of the last run */
    struct ruling ruling;      /* on the last run with faults */
};

enum pace {
    QUICK,   /* it may suspect a flaw that is none */
    PATIENT, /* it waits longer, and keeps a ledger */
    PATIENT_WITH_CORES,
};

void auto_sweeper(struct sweeper *sweeper);

/* A run without faults, which the expectation learns from. It is an error if that fails. */
int sweeper_control(struct sweeper *sweeper, bool recording, struct error *err);
/* The same for a caller that wants only the sites. */
int sweeper_record(struct sweeper *sweeper, struct error *err);
/* Runs the case and leaves a ruling. */
int sweeper_try(struct sweeper *sweeper, const struct test_case *test, enum pace pace,
                bool recording, struct error *err);

/* Leaves in `footage` a run with the case's faults but for its cut, unless it holds one already. */
int sweeper_transcribe(struct sweeper *sweeper, const struct test_case *test, struct error *err);
/* Builds the state that this cut leaves of that run, and rules on it. */
int sweeper_judge_cut(struct sweeper *sweeper, const struct cut *cut, enum pace pace,
                      struct error *err);

/* Rules on the run just made. It may run the user's check. */
int sweeper_judge(struct sweeper *sweeper, struct error *err);
void ruling_clear(struct ruling *ruling);
