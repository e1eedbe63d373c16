/*
 * Gathers what the workers tell, as it comes or from the journals of any number of shards. The
 * result does not depend on the order.
 */
#pragma once

#include "harness/campaign/saved_cases.h"
#include "harness/campaign/site_map.h"
#include "harness/sweep/plan.h"

struct group {
    json_t *entry, *root; /* `root` is its case, once that is saved */
    struct saved_case saved;
};

struct sweep_results {
    json_t *report;
    bool only_cuts, has_news;
    json_t *inputs;              /* for the case files */
    json_t *confirmed, *similar; /* see groups.h */
    json_t *known;               /* the lowest index that was confirmed, by likeness */
    json_t *unfinished;          /* what attempts showed before the budget ended them, by index */
    json_t *notes;               /* by topic */
    json_t *missed;              /* a few of them */
    struct site_map sites;
    ARRAY(struct group) groups; /* the worst first */
};

void sweep_results_init(struct sweep_results *sweep_results, json_t *report);
void auto_sweep_results(struct sweep_results *sweep_results);
void sweep_results_add(struct sweep_results *sweep_results, const json_t *record);
/* After the last record of a shard: counts the attempts that it left unfinished. */
void sweep_results_end_shard(struct sweep_results *sweep_results, const struct sweep_plan *plan);
/* Brings the case files in line with the findings so far. */
int sweep_results_save(struct sweep_results *sweep_results, struct campaign_folder *folder,
                       const struct config *config, struct error *err);
/* Puts the findings, the notes and the sites into the report. */
void sweep_results_finish(struct sweep_results *sweep_results);
