/* What the search with a fresh system for each run shares with the one that reuses it. */
#pragma once

#include "harness/model/search/fault_choice.h"
#include "harness/model/search/jobs.h"

struct search {
    struct trial *trial;
    json_t *reply, *counts;
    uint64_t taken[MODEL_MAX_COMMANDS], skipped[MODEL_MAX_COMMANDS];
    uint64_t cases, cases_told;
    struct ranges done; /* since it last told of any */
    int64_t told_at;
    struct error *err;
};

/* Replaces `out`, and returns what is left of the case's random numbers. */
struct random search_generate(struct trial *trial, uint64_t index, struct test_case *out);
int64_t search_repeats(const struct trial *trial, const struct test_case *test);
/* Adds the last run to the counts. */
void search_count_run(struct search *search, const struct test_case *test);
/* Those cases need not run again. */
void search_count_cases(struct search *search, struct range turns);
/* Before it takes more cases: now and then, tells the supervisor how far it has come. */
void search_tell_progress(struct search *search);
/* Makes this the job's failure, which it takes. Returns 1. */
int search_report(struct search *search, json_t *failure, uint64_t index);

/* These use a fresh system, and return 1 once they have reported a failure. */
int search_try_once(struct search *search, const struct test_case *test, uint64_t index);
/* With its repeats and faults. */
int search_try_fully(struct search *search, const struct test_case *test, uint64_t index,
                     struct random *random);

/* Runs the case once; with `recording`, its sites are logged. The failure gets no number. */
int search_try(struct search *search, const struct test_case *test, bool recording);
/* The faults that the sites of the last run offer. */
void search_gather(struct search *search, const struct test_case *test, struct random *random,
                   struct fault_options *out);
/* After a run of the case that recorded: tries it with kills and power cuts. See cut_search.c. */
int search_with_cuts(struct search *search, const struct test_case *test, struct random *random);

/* Takes cases from the campaign's counter until none is left. See reuse.c. */
int search_reusing(struct search *search);
/* Turns the `r` of a failure into 0, if one like it was accepted. */
int search_pass_over_accepted(struct search *search, int r);
