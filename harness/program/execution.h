/* Runs a program's cases on a worker's engine, and keeps what the last run did. */
#pragma once

#include "harness/case/case.h"
#include "harness/pool/workers.h"
#include "harness/program/files.h"
#include "harness/program/launcher.h"
#include "harness/program/transcript.h"

struct run_manner {
    bool recording;   /* log the sites */
    bool with_ledger; /* it costs a stop at every call on a file */
    bool takes_cores;
    struct transcript *transcript; /* gets the file operations; or NULL */
    int64_t timeout;               /* without progress */
    int64_t longest;               /* with progress; 0 for no limit */
    int64_t linger;
    int64_t lift_after; /* a persistent fault that keeps firing ends by then; 0 for never */
};

/* How a process other than the first one ended, where that is worth knowing. */
struct process_end {
    char program[64];
    pid_t pid, parent;
    int status;
    int handled_signal; /* one that crashes most programs, or 0 */
    bool child_of_shell;
};

struct execution {
    struct probe probe;
    struct site_filter site_filter;
    const struct program *program;
    const struct config *config; /* the program's */
    struct worker *worker;
    struct engine *engine; /* the worker's */
    struct launcher launcher;
    int streams[3];
    bool inherits;
    struct run_plan plan;

    uint64_t runs;

    /* Of the last run */
    struct run_manner manner;
    struct run_result result;
    char without_agent[64]; /* a program whose allocations were out of reach, or empty */
    int64_t started, duration;
    struct ledger ledger;
    file_states files; /* once execution_read_files has listed them */
    ARRAY(struct process_end) ends;
    bool strayed;      /* a fault that was aimed at a site struck outside the scope */
    bool lifted;       /* a persistent fault was */
    bool struck_shell; /* a fault did */
};

/* With `inherits`, the program gets our standard streams and ignores the signals that we did. */
int execution_init(struct execution *execution, const struct program *program,
                   struct worker *worker, bool inherits, struct error *err);
void auto_execution(struct execution *execution);
/* What a recording logs: the classes' calls, and those that `faults` name. */
void execution_record(struct execution *execution, unsigned classes,
                      const struct fault_list *faults);

/*
 * -EINTR after an interrupt, and -ETIME once the budget is spent. No process is left. A cut among
 * the faults is the caller's to make, from the transcript.
 */
int execution_run(struct execution *execution, const struct test_case *test,
                  struct run_manner manner, struct error *err);
/* One of those two errors if no run may start, and otherwise 0. */
int execution_may_start(const struct execution *execution);
/* A file that was written again with the same bytes is listed only if the ledger shows that. */
int execution_read_files(struct execution *run, struct error *err);
bool execution_succeeded(const struct execution *execution);
/* How many of the case's faults fired. */
size_t execution_faults_fired(const struct execution *execution);

/* "exited with 1", "was killed by SIGPIPE", "hung" and so on. */
char *run_result_describe(const struct run_result *result);
/* As a shell gives it. */
int status_number(int wait_status);
/* What engine_run's caller returns for a run that was broken off, or 0. */
int run_result_error(const struct run_result *result);

/* "write on in.lz4 fails with ENOSPC", for the faults that fired. */
char *faults_in_words(const struct injector *injector);
