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

struct harvest {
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

void harvest_init(struct harvest *harvest, json_t *report);
void auto_harvest(struct harvest *harvest);
void harvest_add(struct harvest *harvest, const json_t *record);
/* After the last record of a shard: counts the attempts that it left unfinished. */
void harvest_end_shard(struct harvest *harvest, const struct sweep_plan *plan);
/* Brings the case files in line with the findings so far. */
int harvest_save(struct harvest *harvest, struct campaign_folder *folder,
                 const struct options *options, struct error *err);
/* Puts the findings, the notes and the sites into the report. */
void harvest_finish(struct harvest *harvest);
