/* What a sweep's workers are asked and tell, and what its journal keeps. See docs/formats.md. */
#pragma once

#include "harness/campaign/site_map.h"
#include "harness/case/case_file.h"

/*
 * One fault with a range of occurrences, so that a plan grows with the sites and not with the
 * calls; or one state that a kill or a power cut leaves. A spec without a subject is absent.
 */
struct target {
    struct fault_spec fault;
    struct fault_spec after; /* the first of a pair */
    int64_t from, to;
    bool persists;
    char *site;               /* its key */
    int64_t distance;         /* from a known crash */
    int64_t turn;             /* of its first attempt; see plan.c */
    enum disk_kind then_cuts; /* on which power cuts follow the fault */

    struct fault_spec cut;
    uint64_t shape; /* of the recording that the cut was planned in */
};

DECLARE_CODEC(target);
DECLARE_LIST(target_list, struct target);

/* A target at one occurrence. */
struct attempt {
    int64_t index; /* in the plan */
    struct target target;
    int64_t when;
    bool only_for_pairs; /* it is another shard's, and is run only for the sites that it leads to */
};

struct attempts_job {
    ARRAY(struct attempt) attempts;
    counter_map known; /* the lowest index that was confirmed, by likeness */
};

/* Something that one attempt showed. Each list of `struct observations` uses a few members. */
struct observation {
    int64_t index;
    char *faults; /* as options of a command line */

    /* A finding. See groups.h. */
    struct finding finding;
    struct stored_case stored;
    char *site, *suspected, *look;

    /* A note */
    char *topic, *example;
    int64_t count;

    /* The sites that only this fault reaches */
    target_list targets;
    char *cause;
};

DECLARE_CODEC(observation);
DECLARE_LIST(observation_list, struct observation);

/* How many suspects were not looked into, by what was suspected and then by site. */
typedef MAP(counter_map) similar_counts;

/* Of any number of attempts. They add up. */
struct observations {
    int64_t faults_fired, states_checked, states_after_faults;
    bool operations_vary;
    observation_list findings, notes, missed, follow_ups;
    similar_counts similar;
    struct site_news sites;
    text_list log; /* for --verbose */
};

/* What a sweep cannot see, or does not compare. */
struct sweep_limits {
    text_list remarks, unstable;
    char *without_agent;
    bool io_uring, read_empty_input;
};

enum sweep_record_kind {
    SWEEP_UNKNOWN,
    SWEEP_FILES,
    SWEEP_SITES,
    SWEEP_PLAN,
    SWEEP_TRIED,
    SWEEP_PAIRS
};

struct sweep_record {
    enum sweep_record_kind kind;
    int64_t runs;
    bool out_of_time;
    struct sweep_limits limits;
    struct observations seen;

    /* SWEEP_FILES: the paths that the program needs. The journal gets their fingerprints. */
    text_list used;

    /* SWEEP_PLAN */
    bool has_targets, has_states, wants_pairs, only_cuts;
    target_list targets;
    int64_t site_count, duration;
    case_inputs inputs;
    struct state_counts states;

    /* SWEEP_TRIED */
    number_list done, done_for_pairs;
    /* By index: what attempts showed before the budget ended. */
    MAP(struct observations) unfinished;

    /* SWEEP_PAIRS */
    bool has_pairs;
    target_list pairs;
};

DECLARE_CODEC(attempt);
DECLARE_CODEC(attempts_job);
DECLARE_CODEC_OF(similar_counts, similar_counts);
DECLARE_CODEC(observations);
DECLARE_CODEC(sweep_record);

void sweep_note_limits(struct result *result, const struct sweep_limits *limits);
