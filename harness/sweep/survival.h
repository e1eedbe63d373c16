/* The data-loss verdict on a state that a cut leaves: does each original's data survive? */
#pragma once

#include "harness/sweep/surviving_files.h"

/* The worst comes last. */
enum survival { SURVIVES, SURVIVAL_UNKNOWN, DOES_NOT_SURVIVE };

/* Starts as zeros. */
struct survival_report {
    enum survival survival;
    const char *name;   /* of the original that fares worst */
    const char *reason; /* why its survival is unknown */
    struct text detail; /* of a loss */
};

void survival_judge(struct surviving_files *surviving_files, struct survival_report *out);
/* Whether any state could fail this verdict, or leave it open. */
bool survival_is_at_stake(struct data_flow *data_flow);
