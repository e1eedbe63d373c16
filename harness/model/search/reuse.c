/* The search on a system that is reset between cases. One job lasts until no case is left. */
#include "harness/model/search/case_search.h"
#include "inject/base/clock.h"

#include <sys/param.h>

/* Long enough to hide the cost of a wake-up. */
static const int64_t queue_time = 2 * MILLISECOND;

struct reuse {
    struct case_search *search;
    struct reused_system reused;
    struct test_case test;
    bool reached_sites; /* the last case did */
};

static int end_system(struct reuse *reuse)
{
    const int r = reused_end(&reuse->reused, reuse->search->err);
    return r == 0 && trial_has_failed(reuse->reused.trial)
               ? diagnose_failure(reuse->search, &reuse->reused)
               : r;
}

/* Runs what was added. `done` rises for each that needs no further run. */
static int run_queue(struct reuse *reuse, uint64_t *done)
{
    struct case_search *search = reuse->search;
    struct reused_system *reused = &reuse->reused;
    int r = reused_run(reused, search->err);
    while (r == 0 && reused_has_verdicts(reused)) {
        r = reused_judge_next(reused, search->err);
        if (r < 0 || search->trial->verdict.run.end == RUN_SPOILT)
            return r;
        if (!reused_ended_in_reset(reused)) {
            search_count_run(search, reused->last);
            ++*done;
        }
        if (trial_has_failed(search->trial))
            return diagnose_failure(search, reused);
    }
    return r;
}

static int renew_near_a_limit(struct reuse *reuse)
{
    if (!reused_nears_a_limit(&reuse->reused))
        return 0;
    reuse->search->record->counts.renewed++;
    return end_system(reuse);
}

static int repeat_case(struct reuse *reuse, uint64_t index, bool recording)
{
    struct trial *trial = reuse->search->trial;
    const uint64_t repeats = (uint64_t)search_repeats(trial, &reuse->test);
    int r = 0;
    trial->jitter_runs = 0;
    for (uint64_t done = 0; r == 0 && done < repeats;) {
        r = renew_near_a_limit(reuse);
        trial->plan.recording = recording && done + 1 == repeats;
        if (r == 0)
            r = reused_add(&reuse->reused, &reuse->test, index, reuse->search->err);
        if (r == 0)
            r = run_queue(reuse, &done);
    }
    return r;
}

/*
 * The calls that a step makes can depend on what ran before it, as when a file is opened at its
 * first use. So faults are chosen and tried on fresh systems alone, and are the same at any --jobs.
 */
static int try_with_faults(struct reuse *reuse, uint64_t index, struct random *random)
{
    struct trial *trial = reuse->search->trial;
    int r = 0;
    if (!reuse->reached_sites) {
        r = repeat_case(reuse, index, true);
        if (r != 0 ||
            (reuse->reused.phase == REUSED_RESTING && !engine_sites(trial->worker->engine)->sites))
            return r;
        r = end_system(reuse);
    }
    if (r == 0)
        r = search_try_fully(reuse->search, &reuse->test, index, random);
    reuse->reached_sites = engine_injector(trial->worker->engine)->rules.count > 0;
    return r;
}

/* For cases that need the worker between their runs. */
static int try_one(struct reuse *reuse, uint64_t *index)
{
    struct trial *trial = reuse->search->trial;
    struct random random = search_generate(trial, *index, &reuse->test);
    const int r = settings_have_faults(trial->settings) ? try_with_faults(reuse, *index, &random)
                                                        : repeat_case(reuse, *index, false);
    *index += r >= 0;
    return r;
}

static int try_several(struct reuse *reuse, uint64_t *index, uint64_t end)
{
    int r = renew_near_a_limit(reuse);
    for (uint64_t i = *index; r == 0 && i < end && reused_has_room(&reuse->reused); i++) {
        search_generate(reuse->search->trial, i, &reuse->test);
        r = reused_add(&reuse->reused, &reuse->test, i, reuse->search->err);
    }
    return r == 0 ? run_queue(reuse, index) : r;
}

static int try_range(struct reuse *reuse, uint64_t first, uint64_t end)
{
    const struct search_settings *settings = reuse->search->trial->settings;
    const bool one_by_one = settings_have_faults(settings) || settings->lengths.branches ||
                            settings->config->repeat > 1;
    uint64_t index = first;
    int r = 0;
    while (r == 0 && index < end && index <= atomic_load(settings->last_wanted))
        r = one_by_one ? try_one(reuse, &index) : try_several(reuse, &index, end);
    search_count_cases(reuse->search, (struct range){first, index});
    return r;
}

/* What is told leaves out the last cases, so that --resume always comes to the cleanup. */
static int try_share(struct reuse *reuse, struct range share)
{
    const struct ranges *done = reuse->search->trial->settings->done;
    int r = 0;
    for (struct range gap; r == 0 && (gap = ranges_gap(done, share)).from < share.end;
         share.from = gap.end) {
        search_tell_progress(reuse->search);
        r = try_range(reuse, gap.from, gap.end);
    }
    return r;
}

int search_reusing(struct case_search *search)
{
    const struct search_settings *settings = search->trial->settings;
    struct reuse reuse = {search, .reused = {search->trial}};
    int r = 0;
    for (uint64_t share = 1; r == 0;) {
        const uint64_t first = atomic_fetch_add(settings->next_case, share);
        if (first >= settings->turns || first > atomic_load(settings->last_wanted))
            break;
        const int64_t started = clock_now();
        r = try_share(&reuse, (struct range){first, MIN(first + share, settings->turns)});
        share = clock_now() - started < queue_time ? MIN(2 * share, (uint64_t)QUEUE_CASES)
                                                   : MAX(share / 2, UINT64_C(1));
    }
    if (r == 0)
        r = end_system(&reuse);
    /* Whatever stopped the search is the news, not what the cleanup then does. */
    reused_end(&reuse.reused, &(struct error){""});
    auto_ranges(&reuse.reused.served);
    auto_case(&reuse.test);
    return r;
}
