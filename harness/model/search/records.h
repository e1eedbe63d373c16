/* What a model's workers tell, and what its journal keeps. See docs/formats.md. */
#pragma once

#include "harness/base/ranges.h"
#include "harness/campaign/site_map.h"
#include "harness/model/trial/symptom.h"

/* A case that failed. There is none while its finding has no id. */
struct failure {
    struct stored_case stored;
    struct finding finding;
    struct symptom symptom;
    text_list struck; /* the keys of the sites at which its faults fired */
    bool timed_out;
    int64_t index;  /* its turn in the shard, from 0 */
    int64_t number; /* among the cases of all shards, from 1 */
    char *remark;
};

/* All that is needed to assess the counts, so that a report can do so without the model. */
struct check_plan {
    char *model;
    int64_t cases, branches;
    unsigned classes;
    bool has_faults, has_cuts, keeps_its_malloc;
    text_list fault_specs, labels, main_commands;
};

struct cut_coverage {
    struct cut_counts struck;
    int64_t runs_with_changes, runs_checked;
};

struct check_counts {
    struct named_counts named;
    counter_map sites, without_agent, disk_notes, found_functions;
    MAP(counter_map) missing_functions; /* with the reasons */
    struct cut_coverage cuts;
    int64_t cases, checks, branched, overlapped;
    int64_t faults_fired, calls_faulted, faults_missed;
    int64_t undecided, slow, io_uring, passed_over;
    int64_t renewed; /* times that a reused system neared a limit */
};

/* What became of the cases that were in --out before the check began. */
struct earlier_cases {
    struct result result; /* with the first that still fails */
    text_list notes;
    bool searches; /* the check goes on all the same */
};

/*
 * The failures that a check has shrunk, found accepted, and gone on from. Shrinking can change an
 * id, so a failure is set aside only after it. From then on, workers pass over every failure with
 * the id that it had at first.
 */
struct set_aside {
    MAP(struct failure) failures; /* by id, the one with the lowest number */
    struct key_set known;         /* the ids to pass over */
    int64_t rounds;               /* how many were set aside */
};

enum check_record_kind {
    CHECK_UNKNOWN,
    CHECK_PLAN,
    CHECK_EARLIER,
    CHECK_CASES,
    CHECK_SHRINKING,
    CHECK_ACCEPTED
};

struct check_record {
    enum check_record_kind kind;
    int64_t runs, time;
    bool out_of_time;
    struct failure failure;
    struct set_aside set_aside;
    struct check_plan plan;
    struct earlier_cases earlier;

    /* CHECK_CASES */
    struct check_counts counts;
    struct ranges done; /* turns */
    struct site_news sites;
    int64_t cases_of_job;

    /* CHECK_SHRINKING */
    struct key_set passed; /* the candidates that did not fail */
    bool is_last;
    char *stopped; /* the error that ended it */
};

/* Each worker takes its cases from a shared counter instead, where the system is reused. */
struct cases_job {
    uint64_t from, to;
};

struct shrinking_job {
    struct failure failure;
    struct key_set passed; /* before --resume, and not to be run again */
};

DECLARE_CODEC(failure);
DECLARE_LIST(failure_list, struct failure);
DECLARE_CODEC(check_plan);
DECLARE_CODEC(check_counts);
DECLARE_CODEC(earlier_cases);
DECLARE_CODEC(set_aside);
DECLARE_CODEC(check_record);
DECLARE_CODEC(cases_job);
DECLARE_CODEC(shrinking_job);

/* Puts a copy of `from`, which may be NULL, in the place of `*to`. */
void failure_replace(struct failure *to, const struct failure *from);
