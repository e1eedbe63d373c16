/* A worker's means to run a program's cases and judge them against runs without faults. */
#pragma once

#include "harness/campaign/subject.h"
#include "harness/sweep/compare/expectation.h"
#include "harness/sweep/cut/recorded_run.h"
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

/* The user's --check. Starts as zeros. */
struct checker {
    struct launcher launcher;
    struct run_plan plan;
    int input, output;
    char *failure; /* how the last check ended, or NULL if it passed */
};

/* Starts as zeros, and lasts as long as its worker. */
struct program_trial {
    struct execution run;
    struct expectation expected;
    struct checker checker;
    struct recorded_run recorded_run;
    const struct known_crash *known_crash; /* if no other failure is of interest */
    const char *saved_id; /* of a case's finding: that crash counts even if it is on purpose */
    struct key_set plain_sites;   /* see sites_remember */
    struct sweep_verdict verdict; /* on the last run with faults */
};

/* A run without faults, for its sites alone. It is an error if that fails. */
int program_trial_record(struct program_trial *trial, struct error *err);
/* A run without faults, which the expectation learns from. */
int program_trial_control(struct program_trial *trial, bool recording, struct error *err);

/* Runs the case, and leaves its files as they are. A patient run keeps a ledger. */
int program_trial_run(struct program_trial *trial, const struct test_case *test, enum pace pace,
                      bool recording, struct error *err);
/* The same, with a verdict. */
int program_trial_try(struct program_trial *trial, const struct test_case *test, enum pace pace,
                      bool recording, struct error *err);

/* Leaves in `recorded_run` a run with the case's faults but for its cut, if it has none yet. */
int program_trial_transcribe(struct program_trial *trial, const struct test_case *test,
                             struct error *err);
/* Builds the state that this cut leaves of that run, and judges it. */
int program_trial_judge_cut(struct program_trial *trial, const struct cut *cut, enum pace pace,
                            struct error *err);

/* Judges the run just made. It may run the user's check. */
int program_trial_judge(struct program_trial *trial, struct error *err);
void verdict_clear(struct sweep_verdict *verdict);
/* Runs the check, without faults, on the files that a run left. */
int checker_run(struct checker *checker, struct execution *run, int64_t timeout, struct error *err);
/* `errors` is the end of what the run wrote to standard error. */
bool crash_is_deliberate(const struct crash *crash, const char *errors);

/* The same for all verdicts of one group: crashes by place, the others by kind, call and file. */
uint64_t verdict_identity(const struct program_trial *trial);
struct finding verdict_describe(const struct program_trial *trial);
/* The same for a state of the latest recording. Before the cut is shrunk, it tells likely twins. */
uint64_t cut_verdict_identity(const struct program_trial *trial, const struct cut *cut);
struct finding cut_verdict_describe(const struct program_trial *trial, const struct cut *cut);
