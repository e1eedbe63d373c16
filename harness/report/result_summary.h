/* What a whole result comes to, in the same words for every format. */
#pragma once

#include "harness/base/json.h"

enum standing {
    STANDING_PASS,
    STANDING_ACCEPTED, /* there are findings, and all are accepted */
    STANDING_UNFINISHED,
    STANDING_FAIL,
    STANDING_ERROR,
};

/* Only a result that says that it is complete can pass. */
enum standing standing_of(const json_t *report);
const char *standing_word(enum standing standing);
/* Why the job could not be done, or NULL. */
const char *standing_error(const json_t *report);
size_t standing_new_findings(const json_t *report);

/* "sweep", "check", "replay" and so on. */
const char *standing_job(const json_t *report);
/* What was tested: a command line, a model or some files. */
char *standing_subject(const json_t *report);
/* "2 findings, 1 of them accepted", say. */
char *standing_headline(const json_t *report);

/* How much was done: an array of {"name", "count"}. */
json_t *standing_figures(const json_t *report);
