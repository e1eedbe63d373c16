/* What a run left: its standard output, and each file that differs from how it started. */
#pragma once

#include "harness/base/content.h"
#include "harness/program/ledger.h"
#include "harness/run/engine.h"

#define STDOUT_NAME "<stdout>"

struct file_state {
    char *name, *path; /* standard output has a path too */
    bool temporary;
    bool had_other_links;
    struct content before, after;
    struct file_id id;
    UT_hash_handle hh;
};

/* Starts as zeros. In the order of a walk, with standard output first. */
struct file_states {
    struct file_state *all;
};

/* A file that was written again with what it held before is listed only if the ledger shows that.
 */
int files_read(struct file_states *out, struct engine *engine, int output,
               const struct ledger *ledger, struct error *err);
void auto_files(struct file_states *files);
const struct file_state *files_find(const struct file_states *files, const char *name);

/* "standard output" for its name, and so on; other names stay as they are. */
const char *file_title(const char *name);
