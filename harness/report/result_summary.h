/* What a whole result comes to, in the same words for every format. */
#pragma once

#include "harness/report/result.h"

enum overall_outcome {
    OVERALL_PASS,     /* only if the result says that it is complete */
    OVERALL_ACCEPTED, /* there are findings, and all are accepted */
    OVERALL_UNFINISHED,
    OVERALL_FAIL,
    OVERALL_ERROR,
};

struct figure {
    const char *name;
    int64_t count;
};

struct result_summary {
    enum overall_outcome outcome;
    const char *word; /* for the outcome */
    const char *job;  /* "sweep", "check", "replay" and so on */
    char *subject;    /* what was tested: a command line, a model or some files */
    char *headline;   /* "1 new finding, and 1 accepted", say */
    size_t new_findings;
    bool lists_cases, lists_histories;
    ARRAY(struct figure) figures; /* how much was done */
};

struct result_summary result_summary_of(const struct result *result);
void auto_result_summary(struct result_summary *summary);
bool note_is_warning(const char *note);
