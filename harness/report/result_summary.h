/* What a whole result comes to, in the same words for every format. */
#pragma once

#include "harness/report/result.h"

struct figure {
    const char *name;
    int64_t count;
};

/* A replayed case or a judged history. */
struct listed_file {
    const char *path, *error;
    const char *outcome; /* "pass", "fail", "stale", "undecided" or "error" */
};

struct result_summary {
    const char *word; /* "PASS", "ACCEPTED" (all its findings), "UNFINISHED", "FAIL" or "ERROR" */
    const char *job;  /* "sweep", "check", "replay" and so on */
    char *subject;    /* what was tested: a command line, a model or some files */
    char *headline;   /* "1 new finding, and 1 accepted", say */
    size_t new_findings;
    bool lists_cases, lists_histories;
    ARRAY(struct listed_file) files;
    ARRAY(struct figure) figures; /* how much was done */
};

struct result_summary result_summary_of(const struct result *result);
void auto_result_summary(struct result_summary *summary);
