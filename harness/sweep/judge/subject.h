/* In a worker: a program as the subject that confirming, shrinking and replaying work on. */
#pragma once

#include "harness/sweep/judge/program_trial.h"

struct program_subject {
    struct subject subject;
    struct program_trial *trial;
    note_map notes; /* of all its runs */
    bool strayed;   /* the failure in hand struck outside the scope, so a smaller case may too */

    /* For cuts */
    enum disk_kind disk;
    bool records_anew; /* at the next quick run */
};

/* For a case of faults on calls. */
struct program_subject fault_subject(struct program_trial *trial, bool goes_on_after_a_pass);
/* For a case with a cut. A run builds and judges one state, of a recording that is made once. */
struct program_subject cut_subject(struct program_trial *trial, enum disk_kind disk);
void auto_program_subject(struct program_subject *self);

/* Confirms, and then shrinks the case. Returns 1 if the subject has a finding for it. */
int program_subject_settle(struct program_subject *self, struct test_case *test, bool shrinks,
                           struct error *err);
