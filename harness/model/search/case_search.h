/* In a worker: generates and runs cases, on a fresh system for each run or on a reused one. */
#pragma once

#include "harness/model/search/fault_choice.h"
#include "harness/model/search/records.h"
#include "harness/model/trial/reused_system.h"

struct case_search {
    struct trial *trial;
    const struct task *task;
    struct check_record *record; /* the task's */
    uint64_t taken[MODEL_MAX_COMMANDS], skipped[MODEL_MAX_COMMANDS];
    uint64_t cases; /* of the whole job */
    int64_t told_at;
    struct error *err;
};

/* Does a cases_job, up to the first case that fails. Set `trial`, `task`, `record` and `err`. */
int search_cases(struct case_search *search, const struct cases_job *job);

/* That of the trial's last run. */
struct failure failure_of_trial(struct trial *trial, const struct test_case *test);

/* Replaces `out`, and returns what is left of the case's random numbers. */
struct random search_generate(struct trial *trial, uint64_t index, struct test_case *out);
int64_t search_repeats(const struct trial *trial, const struct test_case *test);
/* Adds the last run to the counts. */
void search_count_run(struct case_search *search, const struct test_case *test);
/* Those cases need not run again. */
void search_count_cases(struct case_search *search, struct range turns);
/* Before it takes more cases: now and then, tells the supervisor how far it has come. */
void search_tell_progress(struct case_search *search);

/* On fresh systems, with its repeats and faults. Returns 1 once the record has a failure. */
int search_try_fully(struct case_search *search, const struct test_case *test, uint64_t index,
                     struct random *random);

/* Runs the case once; with `recording`, its sites are logged. The failure gets no number. */
int search_try(struct case_search *search, const struct test_case *test, bool recording);
/* The faults that the sites of the last run offer. */
fault_options search_gather(struct case_search *search, const struct test_case *test,
                            struct random *random);
/* After a run of the case that recorded: tries it with kills and power cuts. See cut_search.c. */
int search_with_cuts(struct case_search *search, const struct test_case *test,
                     struct random *random);

/* Takes cases from a shared counter until none is left. See reuse.c. */
int search_reusing(struct case_search *search);
/* If `r` is 1: numbers the record's failure, or drops it and returns 0 if it was accepted. */
int search_keep_unless_accepted(struct case_search *search, int r, uint64_t index);
/*
 * Takes the trial's verdict, and ends the reused system. Returns 1 once the record has a failure,
 * 0 if the search may go on with a new system, and an error for a bad reset. See reset_diagnosis.c.
 */
int diagnose_failure(struct case_search *search, struct reused_system *reused);

/* ---- site_counts.c ---- */

/* After a run that recorded: `site` offers a fault. */
void sites_count_offer(struct trial *trial, const struct site *site, struct site_news *news);
/* The faults of the last run. */
void sites_count_faults(const struct trial *trial, struct site_news *news);
/* The keys of the sites at which those fired. */
text_list sites_struck(const struct trial *trial);
