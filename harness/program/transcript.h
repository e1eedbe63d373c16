/* A run's disk log, with what the log leaves out: who read and wrote which file, and the output. */
#pragma once

#include "harness/case/case.h"
#include "harness/pool/workers.h"
#include "harness/probe/record/recorder.h"
#include "harness/program/ledger.h"

enum access_kind { ACCESS_READ, ACCESS_WRITE, ACCESS_OPEN_TO_WRITE };

struct access {
    enum access_kind kind;
    char *path;
    size_t position;   /* operations before it; for a removed file, before its open */
    bool was_nameless; /* the file had been removed by then */
    pid_t pid, tid;
};

/* Starts as zeros, and must not move. */
struct transcript {
    struct recording_observer observer;
    struct engine *engine;
    struct recorder *recorder;
    struct disk_log *log;
    size_t stops_after; /* the run is killed at its next operation after this many; 0 for never */

    const int *streams;
    ARRAY(struct access) accesses;   /* by position; only of a run with a ledger */
    ARRAY(uint64_t) errors;          /* bytes of standard error when each operation returned */
    size_t struck_at;                /* operations before the first fault, or SIZE_MAX */
    MAP(struct followed_file) files; /* by file_id */
};

/* After engine_begin. */
int transcript_begin(struct transcript *transcript, const struct worker *worker,
                     const int streams[3], struct error *err);
/* Before the call runs. */
void transcript_add(struct transcript *transcript, struct call *call, bool is_struck);
/* Once no process is left. */
int transcript_finish(struct transcript *transcript, struct error *err);
void auto_transcript(struct transcript *transcript);

/* Equal for two runs that made the same kinds of operation on the same files, in order. */
uint64_t transcript_shape(const struct transcript *transcript);
/* Replaces the private files by what the cut leaves. The engine forgets its last run. */
int transcript_build(struct transcript *transcript, const struct disk *disk, const struct cut *cut,
                     struct node_finder *finder, struct error *err);

/*
 * Finds the cut among a case's faults. `out->cut` stays CUT_NONE if there is none. A program does
 * not restart, so a second cut is an error.
 */
int case_find_cut(const struct test_case *test, struct fault_spec *out, struct error *err);
