/* A worker's means to run a program's cases and judge them against runs without faults. */
#pragma once

#include "harness/campaign/subject.h"
#include "harness/sweep/check.h"
#include "harness/sweep/expectation.h"
#include "harness/sweep/recorded_run.h"
#include "harness/sweep/reproduce/likeness.h"

/* From what happened to an example of it. */
typedef MAP(char *) note_map;
DECLARE_CODEC_OF(note_map, note_map);

struct sweep_verdict {
    enum finding_kind kind;
    const struct crash *crash;
    struct text symptom; /* "in is lost" */
    struct text detail;
    note_map notes;
};

struct sweeper {
    struct execution run;
    struct expectation expected;
    struct checker checker;
    struct recorded_run recorded_run;
    const struct known_crash *known_crash; /* if no other failure is of interest */
    const char *saved_id;     /* of a case's finding: that crash counts even if it is on purpose */
    struct file_states files; /* of the last run */
    struct sweep_verdict verdict; /* on the last run with faults */
};

/* A run without faults, which the expectation learns from. It is an error if that fails. */
int sweeper_control(struct sweeper *sweeper, bool recording, struct error *err);
/* The same for a caller that wants only the sites. */
int sweeper_record(struct sweeper *sweeper, struct error *err);
/* Runs the case, and leaves its files as they are. A patient run keeps a ledger. */
int sweeper_run(struct sweeper *sweeper, const struct test_case *test, enum pace pace,
                bool recording, struct error *err);
/* The same, with a verdict. */
int sweeper_try(struct sweeper *sweeper, const struct test_case *test, enum pace pace,
                bool recording, struct error *err);

/* Leaves in `recorded_run` a run with the case's faults but for its cut, unless it holds one
 * already. */
int sweeper_transcribe(struct sweeper *sweeper, const struct test_case *test, struct error *err);
/* Builds the state that this cut leaves of that run, and judges it. */
int sweeper_judge_cut(struct sweeper *sweeper, const struct cut *cut, enum pace pace,
                      struct error *err);

/* Judges the run just made. It may run the user's check. */
int sweeper_judge(struct sweeper *sweeper, struct error *err);
void verdict_clear(struct sweep_verdict *verdict);
