/*
 * Where each file's data went in a recorded run, inferred from the order of reads and writes.
 *
 * An edition is a file from its start, or from being emptied, until it is emptied again, replaced
 * or removed. Its heirs are the editions that hold what became of its data.
 */
#pragma once

#include "harness/program/files.h"
#include "harness/program/program.h"
#include "harness/program/transcript.h"

#define NO_OP SIZE_MAX

enum ending { LASTS, EMPTIED, REPLACED, REMOVED };

struct edition;
typedef ARRAY(struct edition *) edition_list;

struct actor {
    pid_t pid, tid;
};

struct edition {
    node_id node;
    char *name;          /* its first if it is an original, and otherwise its last */
    bool is_original;    /* it begins with what the user's file held */
    bool is_compared;    /* not ignored, and no mere temporary file */
    bool is_edited;      /* bytes that it had were overwritten or cut off */
    size_t began, ended; /* operations; `ended` is NO_OP if it lasts */
    enum ending ending;
    uint64_t size;             /* at its end */
    struct edition *successor; /* the next to have its name, or NULL */
    bool had_other_links;      /* before the run */
    const char *new_name;      /* the latest that the run gave it, or NULL */
    struct edition *displacer; /* was renamed over one of its names, while it kept another */

    ARRAY(size_t) changes, syncs; /* operations */
    ARRAY(size_t) opens;          /* positions at which it was opened to be written */
    size_t first_read;            /* a position, or NO_OP */
    bool is_read_when_gone;
    struct actor reader;
    ARRAY(struct actor) writers;

    bool has_heirs_listed, has_content;
    edition_list heirs;
    bool heirs_are_a_guess;
    struct content content;
};

/* Starts as zeros. */
struct lineage {
    const struct disk_log *log;
    const struct sandbox *sandbox;
    edition_list editions; /* in the order in which they began */
};

void lineage_trace(struct lineage *out, const struct transcript *transcript,
                   const struct program *program);
void auto_lineage(struct lineage *lineage);

/* Its successor aside. Of several candidates, only the likeliest count. */
const edition_list *edition_heirs(const struct lineage *lineage, struct edition *edition);
/* Whether an heir is more likely to tell of its source than to hold its data. */
bool edition_seems_a_log(const struct edition *heir, const struct edition *source);
/* How many of its changes come before a position. */
size_t edition_changes_before(const struct edition *edition, size_t position);
/* What it held after that many changes. The type is NO_FILE if that cannot be worked out. */
struct content edition_content(const struct lineage *lineage, const struct edition *edition,
                               size_t changes);
struct content edition_last_content(const struct lineage *lineage, struct edition *edition);
