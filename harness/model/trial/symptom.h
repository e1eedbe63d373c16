/* Enough of a failure to tell whether another one is the same bug, and to give it an id. */
#pragma once

#include "harness/finding/finding.h"
#include "harness/model/state/history.h"
#include "harness/shrink/shrink.h"

struct symptom {
    enum finding_kind kind; /* FINDING_NONE is a pass */
    uint64_t place;         /* the command that it showed in, or after; or see place_of_stage */
    uint64_t identity;      /* the crash, the check or the first field */
    uint64_t fields;        /* a bit for each status field that differs */
    int line;
    bool after_branches; /* it showed once they had begun */
    bool after_restart;
};

DECLARE_CODEC(symptom);

/* Ids hash these numbers, so they never change, whatever becomes of the enums behind them. */
uint64_t place_of_stage(enum stage stage);
enum { IDENTITY_OF_A_HANG = 2, IDENTITY_OF_A_LIMIT = 3 };

/* What a finding's id is made from. */
uint64_t symptom_identity(const struct symptom *symptom, const char *model);
/* Whether `other` is the bug that `known` is. */
bool symptom_is_alike(const struct symptom *known, const struct symptom *other,
                      enum likeness likeness);
