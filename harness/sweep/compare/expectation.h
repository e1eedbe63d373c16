/* What runs without faults do. Each further one shows more of what differs by itself. */
#pragma once

#include "harness/base/codec.h"
#include "harness/program/execution.h"

struct expected_file {
    char *name;
    bool compared; /* not ignored, and no mere temporary file */
    bool varies;   /* its content does */
    bool erratic;  /* some runs leave it alone, as with a random name */
    struct content before, after;
    uint64_t least_size, most_size;
    uint64_t first_write, last_write; /* in the ledger's time */
    off_t copy_at;                    /* in the store, or -1 */
};

/* Starts as zeros. */
struct expectation {
    MAP(struct expected_file) files; /* by name */
    struct ledger ledger;            /* of the first run */
    int store;                       /* copies of the first run's files, to show what differs */
    counter_map incidents;           /* how often a run crashes, fails or leaves something */
    struct content errors;
    bool leaves_processes, has_erratic_files;
    int64_t duration; /* of the quickest */
    uint64_t runs;
    uint64_t revisions; /* rises when a run overturns what was expected */
};

enum incident {
    INCIDENT_CRASH,
    INCIDENT_HANDLED_SIGNAL,
    INCIDENT_FAILED_COMMAND,
    INCIDENT_LEFT_PROCESS
};

/* Takes the ledger of the first run, which must have one. */
void expectation_learn(struct expectation *expected, struct execution *run);
void auto_expectation(struct expectation *expected);

bool expected_file_allows(const struct expected_file *file, struct content content);
/* What a run left under that name. */
struct content expected_file_in(const struct expected_file *file, const file_states *files);

/* Whether the run has the incident more often than runs without faults do. */
bool expectation_is_exceeded(const struct expectation *expected, const struct execution *run,
                             enum incident incident, const char *program);
bool expectation_has_crash(const struct expectation *expected, const struct crash *crash);
/* The names whose content is left out of the comparison. */
text_list expectation_unstable_names(const struct expectation *expected);
