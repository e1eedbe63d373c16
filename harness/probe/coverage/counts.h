/*
 * Brings the counts of programs built with --coverage out of the sandbox. GCOV_PREFIX sends them
 * to the harness's own folder, where each run adds to them. After every job the worker hands them
 * to the supervisor, which adds them to the files that the program would have written.
 */
#pragma once

#include "harness/run/probe.h"

/* The probe that sends the counts there, and keeps faults from their writing. */
struct coverage {
    struct probe probe;
    bool was_written; /* a program has been seen to write counts */
};

void coverage_init(struct coverage *coverage);

struct count_file {
    char *path; /* the one compiled in, without its first slash */
    struct text bytes;
};

typedef ARRAY(struct count_file) count_files;

/* In a worker: removes the files, and returns them. */
count_files counts_take(const struct sandbox *sandbox);
void auto_count_files(count_files *files);
/* In the supervisor. Trouble is worth a warning, and no more. */
void counts_store(const char *path, const struct text *counts);
