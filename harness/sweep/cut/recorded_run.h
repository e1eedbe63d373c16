/* A recorded run of the program, from which a worker builds the states that cuts leave. */
#pragma once

#include "harness/finding/finding.h"
#include "harness/program/execution.h"
#include "harness/sweep/cut/data_flow.h"

/* Starts as zeros. All but `transcript` is of the latest recording. */
struct recorded_run {
    struct transcript transcript;
    bool is_recorded;
    uint64_t key;   /* of the faults, other than the cut, that it was made with */
    uint64_t shape; /* see transcript_shape */
    struct data_flow data_flow;
    struct disk *disk;
    enum disk_kind disk_kind;
    int printed[3]; /* copies of its standard output and error, by descriptor */
    int status;
    bool is_usable; /* every fault fired, and the program ended by itself */
    fired_faults faults;
    char *cause; /* the same in words */
};

uint64_t recorded_run_key(const struct test_case *test);
/* Takes over from a run that has just filled `transcript`. */
int recorded_run_adopt(struct recorded_run *recorded_run, const struct execution *run,
                       const struct test_case *test, struct error *err);
/* DISK_UNSPECIFIED is the ordered one. */
void recorded_run_use_disk(struct recorded_run *recorded_run, enum disk_kind kind);
/* Builds the state that the cut leaves, and gives `run` the output and the status of then. */
int recorded_run_rewind(struct recorded_run *recorded_run, const struct cut *cut,
                        struct execution *run, struct error *err);

/* A sentence for each kind of operation that the log cannot hold. */
text_list recorded_run_gaps(const struct recorded_run *recorded_run);
/* What the cut among the case's faults is in this run. */
struct cut recorded_run_cut(const struct recorded_run *recorded_run, const struct test_case *test);
/* Makes this cut the last of the case's faults, in place of any other. */
void recorded_run_put_cut(const struct recorded_run *recorded_run, const struct cut *cut,
                          struct test_case *test);

/* Whether each original's data survives a cut. The worst comes last. */
enum survival { SURVIVES, SURVIVAL_UNKNOWN, DOES_NOT_SURVIVE };

/* Starts as zeros. */
struct survival_report {
    enum survival survival;
    const char *name;   /* of the original that fares worst */
    const char *reason; /* why its survival is unknown */
    struct text detail; /* of a loss */
};

/* Builds the state that the cut leaves, and looks for the data in it. */
int survival_judge(struct recorded_run *recorded_run, const struct cut *cut,
                   struct survival_report *out, struct error *err);
/* Whether any state could fail this verdict, or leave it open. */
bool survival_is_at_stake(struct data_flow *data_flow);
