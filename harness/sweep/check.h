/* The user's --check, run without faults on the files that a run left. */
#pragma once

#include "harness/program/execution.h"

/* Starts as zeros. */
struct checker {
    struct launcher launcher;
    struct run_plan plan;
    int input, output;
    char *failure; /* how the last check ended, or NULL if it passed */
};

int checker_run(struct checker *checker, struct execution *run, int64_t timeout, struct error *err);
void auto_checker(struct checker *checker);
