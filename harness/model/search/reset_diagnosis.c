#include "harness/model/search/reset_diagnosis.h"

#include "harness/report/text.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

/*
 * A flaky bug of any rate passes 12 fresh runs and then fails 6 replays in about one inquiry of
 * 100,000. Most get far more fresh runs.
 */
enum { FEWEST_FRESH_RUNS = 12, FRESH_RUNS = 100, MOST_FRESH_RUNS = 1000, CONFIRMING_REPLAYS = 5 };
enum { STEPS_NAMED = 12 };

static const int64_t first_look = 2 * SECOND;
static const int64_t last_look = 5 * SECOND;
static const int64_t narrowing_time = 20 * SECOND;

struct inquiry {
    struct search *search;
    struct trial *trial;
    struct life *life;
    struct case_ranges served; /* ends with the case that failed */
    uint64_t index, earlier;   /* its number, and how many came before it */
    json_t *failure;
    struct verdict seen; /* without what it owned */
    bool in_reset;
    uint64_t fresh_runs;
    struct test_case test;
};

static void auto_inquiry(struct inquiry *inquiry)
{
    free(inquiry->served.items);
    json_decref(inquiry->failure);
    auto_case(&inquiry->test);
}

/* The number of the case that ran `distance` cases before the one that failed. */
static uint64_t case_before(const struct inquiry *inquiry, uint64_t distance)
{
    const struct case_range *range = &inquiry->served.items[inquiry->served.count - 1];
    for (; distance >= range->count; range--)
        distance -= range->count;
    return range->first + range->count - 1 - distance;
}

static void drop_branches(struct trial *trial, struct test_case *test)
{
    if (!case_branches(test).branches)
        return;
    for (size_t i = 0; i < test->step_count; i++)
        test->steps[i].branch = 0;
    AUTO(case) struct test_case in_a_row = {0};
    plan_given(&trial->planner, trial->campaign->model, PLAN_REPAIR, test, &in_a_row, NULL);
    case_swap(test, &in_a_row);
}

/* Another worker may have found a failure that comes first. */
static int check_still_wanted(const struct inquiry *inquiry)
{
    return inquiry->index > atomic_load(inquiry->trial->campaign->last_wanted) ? -EALREADY : 0;
}

/* Runs the case in hand `fewest` times, and on up to `most` while there is time. */
static int try_afresh(struct inquiry *inquiry, uint64_t index, uint64_t fewest, uint64_t most,
                      int64_t time)
{
    const int64_t deadline = clock_now() + time;
    int r = 0;
    for (uint64_t i = 0; r == 0 && i < most && (i < fewest || clock_now() < deadline); i++) {
        r = check_still_wanted(inquiry) ?: search_try_once(inquiry->search, &inquiry->test, index);
        inquiry->fresh_runs += index == inquiry->index;
    }
    return r;
}

static int try_as_without_reuse(struct inquiry *inquiry, uint64_t index)
{
    search_generate(inquiry->trial, index, &inquiry->test);
    inquiry->trial->jitter_runs = 0;
    const uint64_t repeats = (uint64_t)search_repeats(inquiry->trial, &inquiry->test);
    return try_afresh(inquiry, index, repeats, repeats, 0);
}

/* Returns 1 if it failed. */
static int run_on_the_life(struct inquiry *inquiry, uint64_t index, int64_t more_runs)
{
    struct trial *trial = inquiry->trial;
    struct error *err = inquiry->search->err;
    search_generate(trial, index, &inquiry->test);
    const int64_t runs = search_repeats(trial, &inquiry->test) + more_runs;
    drop_branches(trial, &inquiry->test);
    int r = check_still_wanted(inquiry);
    for (int64_t i = 0; r == 0 && i < runs; i++) {
        r = life_add(inquiry->life, &inquiry->test, index, err);
        if (r == 0)
            r = life_run(inquiry->life, err);
        if (r == 0)
            r = life_judge_next(inquiry->life, err);
        if (r == 0)
            r = trial->verdict.symptom.kind != VERDICT_PASS;
    }
    return r;
}

static bool fails_alike(const struct inquiry *inquiry)
{
    const struct verdict *now = &inquiry->trial->verdict;
    const struct verdict *seen = &inquiry->seen;
    return now->symptom.kind != VERDICT_PASS && inquiry->life->was_reset &&
           (seen->symptom.after_branches ||
            (now->symptom.kind == seen->symptom.kind && now->stage == seen->stage));
}

/* Returns 1 if the failure comes again on a new system, after the last `earlier` cases. */
static int replay(struct inquiry *inquiry, uint64_t earlier)
{
    struct error *err = inquiry->search->err;
    int r = 0;
    for (; r == 0 && earlier > 0; earlier--)
        r = run_on_the_life(inquiry, case_before(inquiry, earlier), 0);
    const bool arrived = r == 0;
    if (arrived)
        r = run_on_the_life(inquiry, inquiry->index, inquiry->in_reset);
    if (r == 0)
        r = life_end(inquiry->life, err);
    const bool alike = r >= 0 && arrived && fails_alike(inquiry);
    if (r >= 0)
        r = life_end(inquiry->life, err);
    return r < 0 ? r : alike;
}

/* Returns 1 if it fails every time after the last `*out` cases, and few less will do. */
static int find_earlier_cases(struct inquiry *inquiry, uint64_t *out)
{
    uint64_t too_few = 0;
    uint64_t enough = 0;
    int r = replay(inquiry, 0);
    while (r == 0 && enough < inquiry->earlier) {
        too_few = enough;
        enough = MIN(MAX(2 * enough, UINT64_C(1)), inquiry->earlier);
        r = replay(inquiry, enough);
    }
    for (const int64_t deadline = clock_now() + narrowing_time;
         r > 0 && enough - too_few > 1 && clock_now() < deadline;) {
        const uint64_t middle = too_few + (enough - too_few) / 2;
        const int fails = replay(inquiry, middle);
        if (fails < 0)
            return fails;
        *(fails ? &enough : &too_few) = middle;
    }
    for (int i = 0; r > 0 && i < CONFIRMING_REPLAYS; i++)
        r = replay(inquiry, enough);
    *out = enough;
    return r;
}

static uint64_t number_of(const struct inquiry *inquiry, uint64_t turn)
{
    return shard_item(inquiry->trial->campaign->config->shard, turn) + 1;
}

static void add_steps_of(struct inquiry *inquiry, uint64_t index, struct text *out)
{
    const struct test_case *test = &inquiry->test;
    search_generate(inquiry->trial, index, &inquiry->test);
    text_format(out, "  case %" PRIu64 ":", number_of(inquiry, index));
    for (size_t i = 0; i < MIN(test->step_count, (size_t)STEPS_NAMED); i++)
        text_format(out, "%s %s", i ? "," : "", test->steps[i].name);
    if (test->step_count > STEPS_NAMED)
        text_format(out, " and %zu more steps", test->step_count - STEPS_NAMED);
    text_add(out, test->step_count ? "\n" : " no steps\n");
}

static void add_fields(const json_t *fields, struct text *out)
{
    for (size_t i = 0; i < json_array_size(fields); i++) {
        const json_t *field = json_array_get(fields, i);
        AUTO(free) char *actual = json_dumps(json_object_get(field, "actual"), JSON_ENCODE_ANY);
        AUTO(free) char *model = json_dumps(json_object_get(field, "model"), JSON_ENCODE_ANY);
        text_format(out, "  field \"%s\" is %.200s, where the model has %.200s\n",
                    json_string_at(field, "field"), actual ?: "missing", model ?: "none");
    }
}

static bool differs_right_after_reset(const struct verdict *verdict)
{
    return verdict->symptom.kind == VERDICT_STATUS && verdict->position == 0;
}

static int blame_the_reset(struct inquiry *inquiry, uint64_t earlier)
{
    const json_t *finding = json_object_get(inquiry->failure, "finding");
    const uint64_t culprit = case_before(inquiry, earlier);
    AUTO(text) struct text text = {0};
    text_add(&text, "mistake in the model: bad reset: ");
    if (inquiry->in_reset)
        text_format(&text, "it fails after case %" PRIu64, number_of(inquiry, inquiry->index));
    else if (differs_right_after_reset(&inquiry->seen))
        text_format(&text, "it does not undo case %" PRIu64, number_of(inquiry, culprit));
    else
        text_format(&text,
                    "case %" PRIu64 " passes on a fresh system, but fails after case %" PRIu64,
                    number_of(inquiry, inquiry->index), number_of(inquiry, culprit));
    if (earlier > 1 || (earlier > 0 && inquiry->in_reset))
        text_format(&text,
                    ", on a system that has run the %" PRIu64 " cases from case %" PRIu64 " on",
                    earlier + inquiry->in_reset, number_of(inquiry, culprit));
    text_format(&text, "\n  %.600s\n", json_string_at(finding, "summary"));
    add_fields(json_object_get(finding, "fields"), &text);
    text_add_stack(&text, json_object_get(finding, "stack"), 6, 8);
    add_steps_of(inquiry, culprit, &text);
    text_add(&text, "  .reset must undo all that a case can do; --no-reuse checks without it");
    return error_with_plain_text(inquiry->search->err, &text);
}

static int report_unconfirmed(struct inquiry *inquiry)
{
    json_object_set_new(
        inquiry->failure, "remark",
        json_textf("this failure was seen on a reused system, and in none of %" PRIu64
                   " runs on a fresh one: it is a rare bug, or .reset fails now and then; "
                   "--no-reuse rules out the second",
                   inquiry->fresh_runs));
    return search_report(inquiry->search, json_incref(inquiry->failure), inquiry->index);
}

/* For a case that has passed on a fresh system. */
static int look_deeper(struct inquiry *inquiry)
{
    struct trial *trial = inquiry->trial;
    /* Another process can die of one case while the runner is in the next. */
    int r = inquiry->earlier > 0 ? try_as_without_reuse(inquiry, case_before(inquiry, 1)) : 0;
    search_generate(trial, inquiry->index, &inquiry->test);
    if (r == 0)
        r = try_afresh(inquiry, inquiry->index, FEWEST_FRESH_RUNS, FRESH_RUNS, first_look);
    if (r == 0 && case_branches(&inquiry->test).branches) {
        drop_branches(trial, &inquiry->test);
        r = try_afresh(inquiry, inquiry->index, FEWEST_FRESH_RUNS, FRESH_RUNS, first_look);
    }
    if (r != 0)
        return r;
    uint64_t earlier = 0;
    r = find_earlier_cases(inquiry, &earlier);
    /* What the first of them left behind may be a bug that its own cleanup would have shown. */
    if (r > 0)
        return try_as_without_reuse(inquiry, case_before(inquiry, earlier))
                   ?: blame_the_reset(inquiry, earlier);
    search_generate(trial, inquiry->index, &inquiry->test);
    if (r == 0)
        r = try_afresh(inquiry, inquiry->index, 0, MOST_FRESH_RUNS, last_look);
    if (r == 0 && differs_right_after_reset(&inquiry->seen))
        return blame_the_reset(inquiry, inquiry->earlier > 0);
    return r ?: report_unconfirmed(inquiry);
}

static int decide(struct inquiry *inquiry, bool was_fresh)
{
    const struct trial *trial = inquiry->trial;
    const struct verdict *seen = &inquiry->seen;
    if (was_fresh && !verdict_is_a_timeout(seen))
        return search_report(inquiry->search, json_incref(inquiry->failure), inquiry->index);
    const int r = try_as_without_reuse(inquiry, inquiry->index);
    if (r != 0)
        return r;
    if (seen->run.end == RUN_OVER_LIMIT) {
        json_count(inquiry->search->counts, "worn", 1);
        return try_afresh(inquiry, inquiry->index, 0, FEWEST_FRESH_RUNS, first_look);
    }
    if (verdict_is_a_timeout(seen) &&
        trial->verdict.run.longest_pause >= trial->campaign->timeout / 2)
        return 0;
    json_object_set_new(inquiry->failure, "timed_out", json_false());
    return was_fresh ? search_report(inquiry->search, json_incref(inquiry->failure), inquiry->index)
                     : look_deeper(inquiry);
}

int inquire(struct search *search, struct life *life)
{
    struct trial *trial = search->trial;
    AUTO(inquiry)
    struct inquiry inquiry = {
        .search = search,
        .trial = trial,
        .life = life,
        .served = life->served,
        .failure = failure_to_json(trial, life->last),
        .seen = trial->verdict,
        .in_reset = trial->verdict.stage == STAGE_RESET,
    };
    life->served = (struct case_ranges){0};
    inquiry.index = case_before(&inquiry, 0);
    for (size_t i = 0; i < inquiry.served.count; i++)
        inquiry.earlier += inquiry.served.items[i].count;
    inquiry.earlier--;
    /* One that is still alive has not had its cleanup, which could add to the finding. */
    const bool was_fresh = !life->was_reset && life->phase == LIFE_NONE;
    trial->plan.recording = false;
    int r = life_end(life, search->err);
    if (r == 0)
        r = decide(&inquiry, was_fresh);
    /* The end of the budget must not turn a failure into a pass. */
    if (r == -ETIME && inquiry.seen.run.end != RUN_OVER_LIMIT)
        r = report_unconfirmed(&inquiry);
    return r == -EALREADY ? 0 : search_pass_over_accepted(search, r);
}
