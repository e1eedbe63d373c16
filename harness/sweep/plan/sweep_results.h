/*
 * Gathers what the workers tell, as it comes or from the journals of any number of shards. The
 * result does not depend on the order.
 */
#pragma once

#include "harness/campaign/folder.h"
#include "harness/campaign/saved_cases.h"
#include "harness/config/config.h"
#include "harness/sweep/plan/groups.h"
#include "harness/sweep/plan/plan.h"

/* The case file of a finding that stands. */
struct kept_case {
    struct saved_case saved;
    size_t entry; /* that it holds, from 1; or 0 */
};

struct sweep_results {
    struct result *result;
    bool only_cuts, has_news;
    case_inputs inputs; /* for the case files */
    observation_list confirmed, missed;
    similar_counts similar;
    counter_map known;             /* the lowest index that was confirmed, by likeness */
    MAP(struct observation) notes; /* by topic */
    MAP(struct observations) unfinished;
    struct site_map sites;
    MAP(struct kept_case) cases; /* by id */
};

void sweep_results_init(struct sweep_results *results, struct result *result);
void auto_sweep_results(struct sweep_results *results);

void sweep_results_add(struct sweep_results *results, const struct sweep_record *record);
/* After the last record of a shard: counts the attempts that it left unfinished. */
void sweep_results_end_shard(struct sweep_results *results, const struct sweep_plan *plan);
/* Brings the case files in line with the findings so far. */
int sweep_results_save(struct sweep_results *results, struct campaign_folder *folder,
                       const struct config *config, struct error *err);
/* Puts the findings, notes and sites into the result. Returns the worst finding, or NULL. */
const struct observation *sweep_results_finish(struct sweep_results *results);
