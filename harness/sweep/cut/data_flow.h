/*
 * Where each file's data went in a recorded run, inferred from the order of reads and writes.
 *
 * A version is a file from its start, or from being emptied, until it is emptied again, replaced
 * or removed. Its results are the versions that hold what became of its data.
 */
#pragma once

#include "harness/program/files.h"
#include "harness/program/program.h"
#include "harness/program/transcript.h"

#define NO_OP SIZE_MAX

enum ending { LASTS, EMPTIED, REPLACED, REMOVED };

struct file_version;
typedef ARRAY(struct file_version *) file_version_list;

struct actor {
    pid_t pid, tid;
};

struct file_version {
    node_id node;
    char *name;          /* its first if it is an original, and otherwise its last */
    bool is_original;    /* it begins with what the user's file held */
    bool is_compared;    /* not ignored, and no mere temporary file */
    bool is_edited;      /* bytes that it had were overwritten or cut off */
    size_t began, ended; /* operations; `ended` is NO_OP if it lasts */
    enum ending ending;
    uint64_t size;                  /* at its end */
    struct file_version *successor; /* the next to have its name, or NULL */
    bool had_other_links;           /* before the run */
    const char *new_name;           /* the latest that the run gave it, or NULL */
    struct file_version *displacer; /* was renamed over one of its names, while it kept another */

    ARRAY(size_t) changes, syncs; /* operations */
    ARRAY(size_t) opens;          /* positions at which it was opened to be written */
    size_t first_read;            /* a position, or NO_OP */
    bool is_read_when_gone;
    struct actor reader;
    ARRAY(struct actor) writers;

    bool has_results_listed, has_content;
    file_version_list results;
    bool results_are_a_guess;
    struct content content;
};

/* Starts as zeros. */
struct data_flow {
    const struct disk_log *log;
    const struct sandbox *sandbox;
    file_version_list file_versions; /* in the order in which they began */
};

/* Replaces what `out` holds. */
void data_flow_trace(struct data_flow *out, const struct transcript *transcript,
                     const struct program *program);

/* One that holds anything. */
bool file_version_has_successor(const struct file_version *file_version);
/* Its successor aside. Of several candidates, only the likeliest count. */
const file_version_list *file_version_results(const struct data_flow *data_flow,
                                              struct file_version *file_version);
/* Whether a result is more likely to tell of its source than to hold its data. */
bool file_version_seems_a_log(const struct file_version *result, const struct file_version *source);
/* How many of its changes come before a position. */
size_t file_version_changes_before(const struct file_version *file_version, size_t position);
/* What it held after that many changes. The type is NO_FILE if that cannot be worked out. */
struct content file_version_content(const struct data_flow *data_flow,
                                    const struct file_version *file_version, size_t changes);
struct content file_version_last_content(const struct data_flow *data_flow,
                                         struct file_version *file_version);
