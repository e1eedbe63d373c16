/*
 * How far a model check has come, from what its workers tell or from its journal. A shard takes its
 * cases in turns 0, 1, 2 and so on, and only a failure's `number` counts among those of all shards.
 */
#pragma once

#include "harness/model/search/records.h"

/* Starts as zeros, but for `shard`. */
struct check_results {
    struct shard shard;
    bool has_plan, has_earlier;
    struct check_plan plan;
    struct earlier_cases earlier;
    struct check_counts counts;
    int64_t runs;
    struct ranges done; /* turns */
    struct site_map sites;

    struct failure first; /* the one with the lowest number, as it was found */
    struct failure best;  /* the same, as far as it is shrunk */
    struct key_set passed;
    struct {
        bool has_ended, out_of_time;
        char *stopped;
    } shrinking;
    failure_list later; /* with higher numbers, for when the first is set aside */
    struct set_aside aside;
};

void auto_check_results(struct check_results *results);

/* Returns whether the record's failure is the best now. */
bool check_results_take(struct check_results *results, const struct check_record *record);
/* One record of cases that says as much as all those so far, but for a failure. */
struct check_record check_results_total(const struct check_results *results);
/* Adds another shard's. */
void check_results_merge(struct check_results *results, const struct check_results *other);

/* That of a saved case which still fails, or NULL. */
struct finding *check_results_earlier_finding(const struct check_results *results);
/* The turns that still matter. */
uint64_t check_results_wanted(const struct check_results *results);
bool check_results_search_is_over(const struct check_results *results);
/* Under which the journal keeps the case file of the failure in hand. */
char *check_results_case_key(const struct check_results *results);
/* The record that sets the failure in hand aside. */
struct check_record check_results_set_aside(struct check_results *results, int64_t seed);

/* Adds the findings, the runs and the sites to the result. */
void check_results_report(struct check_results *results, struct result *result);
/* After that: adds the counts, and fails if a pass would mean nothing. */
int check_results_assess(struct check_results *results, struct result *result, struct error *err);
