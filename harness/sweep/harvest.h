/*
 * Gathers the workers' replies. Of each group the attempt with the lowest index stands, so the
 * result does not depend on which worker was first.
 */
#pragma once

#include "harness/case/case_file.h"
#include "harness/program/program.h"

struct group {
    json_t *finding, *root; /* `root` is its case */
    int64_t rank;           /* of its attempt */
    struct saved_case saved;
};

struct harvest {
    const struct program *program;
    json_t *report;
    json_t *inputs; /* for the case files */
    json_t *known;  /* how many faults showed each id */
    json_t *looks;  /* for each look of a failing state, the finding of the first that had it */
    json_t *notes;  /* by topic */
    json_t *missed; /* a few of them */
    ARRAY(struct group) groups;
};

void harvest_init(struct harvest *harvest, const struct program *program, json_t *report);
void auto_harvest(struct harvest *harvest);
/* Saves each finding's case as it comes. */
int harvest_add(struct harvest *harvest, const json_t *reply, struct error *err);
/* Puts the findings, the worst first, and the notes into the report. */
void harvest_finish(struct harvest *harvest);
