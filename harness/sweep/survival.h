/* The data-loss verdict on a state that a cut leaves: does each original's data survive? */
#pragma once

#include "harness/sweep/lineage.h"

/* The worst comes last. */
enum survival { SURVIVES, SURVIVAL_UNKNOWN, DOES_NOT_SURVIVE };

/* The files of a state, as disk_build reports them. */
struct remains {
    struct node_finder finder;
    struct lineage *lineage;
    struct surviving_file {
        char *path; /* NULL if the state lacks it */
        uint64_t size;
        bool is_read;
        struct content content;
    } * files; /* by node */
};

void remains_init(struct remains *remains, struct lineage *lineage);
void auto_remains(struct remains *remains);

/* Starts as zeros. */
struct survival_report {
    enum survival survival;
    const char *name;   /* of the original that fares worst */
    const char *reason; /* why its survival is unknown */
    struct text detail; /* of a loss */
};

void survival_judge(struct remains *remains, struct survival_report *out);
/* Whether any state could fail this verdict, or leave it open. */
bool survival_is_at_stake(struct lineage *lineage);
