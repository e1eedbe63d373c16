/*
 * How far a model check has come, from what its workers tell or from its journal. A shard takes its
 * cases in turns 0, 1, 2 and so on, and only a failure's "number" counts among those of all shards.
 */
#pragma once

#include "harness/base/ranges.h"
#include "harness/base/shard.h"
#include "harness/campaign/site_map.h"
#include "harness/model/search/set_aside.h"

struct tally {
    struct shard shard;
    json_t *plan;    /* see coverage_plan */
    json_t *earlier; /* what became of the cases that were saved before it began */
    json_t *counts;
    int64_t runs;
    struct ranges done; /* turns */
    struct site_map sites;

    json_t *first;  /* the failure with the lowest number, as it was found */
    json_t *best;   /* the same, as far as it is shrunk */
    json_t *passed; /* the shrinker's candidates that did not fail */
    json_t *ending; /* the record with which shrinking ended */
    json_t *later;  /* failures with higher numbers, for when the first is set aside */
    struct set_aside aside;
};

void tally_init(struct tally *tally, struct shard shard);
void auto_tally(struct tally *tally);
void tally_take(struct tally *tally, const json_t *record);
/* One record of kind "cases" that says as much as all those so far, but for a failure. */
json_t *tally_total(const struct tally *tally);
/* Adds another shard's. */
void tally_merge(struct tally *tally, const struct tally *other);

/* That of a saved case which still fails, or NULL. */
json_t *tally_earlier_finding(const struct tally *tally);
/* The turns that still matter. */
uint64_t tally_wanted(const struct tally *tally);
bool tally_search_is_over(const struct tally *tally);
bool tally_is_shrunk(const struct tally *tally);

/* Gives the failure in hand its context, and returns the record of kind "accepted" for it. */
json_t *tally_set_aside(struct tally *tally, int64_t seed);

/* Adds the findings, the counts and the sites to the report. */
void tally_report(struct tally *tally, json_t *report);
/* After that: fails if a pass would mean nothing. */
int tally_assess(const struct tally *tally, json_t *report, struct error *err);

size_t failure_steps(const json_t *failure);
/* `context` says where it comes from, in words. */
void failure_report(const json_t *failure, const char *context, json_t *report);
void shrinking_note_end(const json_t *ending, json_t *report);
