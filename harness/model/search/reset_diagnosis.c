/*
 * Whose fault is a failure on a reused system? It is the system's if the case fails on a fresh one
 * too, however seldom. It is the reset's if the case never fails there, and always does after the
 * same earlier cases. Those are replayed without their branches, so that no race can look like it.
 */
#include "harness/campaign/subject.h"
#include "harness/model/search/case_search.h"
#include "harness/report/text.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

/*
 * A flaky bug of any rate passes 12 fresh runs and then fails 6 replays in about one diagnosis of
 * 100,000. Most get far more fresh runs.
 */
enum { FEWEST_FRESH_RUNS = 12, FRESH_RUNS = 100, MOST_FRESH_RUNS = 1000, CONFIRMING_REPLAYS = 5 };
enum { STEPS_NAMED = 12 };

/* These bound the search for a rare failure, which is then reported as flaky. */
static const int64_t first_look = 2 * SECOND;
static const int64_t last_look = 5 * SECOND;
static const int64_t narrowing_time = 20 * SECOND;

struct diagnosis {
    struct case_search *search;
    struct trial *trial;
    struct reused_system *reused;
    struct ranges served;    /* ends with the case that failed */
    uint64_t index, earlier; /* its number, and how many came before it */
    struct failure failure;
    struct verdict seen; /* without what it owned */
    bool in_reset;
    struct subject afresh; /* runs `test` on a fresh system */
    uint64_t fresh_runs;   /* of the case that failed */
    struct test_case test;
    uint64_t test_index;
};

static void auto_diagnosis(struct diagnosis *diagnosis)
{
    auto_ranges(&diagnosis->served);
    auto_failure(&diagnosis->failure);
    auto_case(&diagnosis->test);
}

/* The number of the case that ran `distance` cases before the one that failed. */
static uint64_t case_before(const struct diagnosis *diagnosis, uint64_t distance)
{
    const struct range *range = &diagnosis->served.items[diagnosis->served.count - 1];
    for (; distance >= range->end - range->from; range--)
        distance -= range->end - range->from;
    return range->end - 1 - distance;
}

static void take_case(struct diagnosis *diagnosis, uint64_t index)
{
    search_generate(diagnosis->trial, index, &diagnosis->test);
    diagnosis->test_index = index;
}

static void drop_branches(struct trial *trial, struct test_case *test)
{
    if (!case_branches(test).branches)
        return;
    for (size_t i = 0; i < test->step_count; i++)
        test->steps[i].branch = 0;
    AUTO(case) struct test_case in_a_row = {0};
    plan_given(&trial->planner, trial->settings->model, PLAN_REPAIR, test, &in_a_row, NULL);
    case_swap(test, &in_a_row);
}

/* Another worker may have found a failure that comes first. */
static int check_still_wanted(const struct diagnosis *diagnosis)
{
    return diagnosis->index > atomic_load(diagnosis->trial->settings->last_wanted) ? -EALREADY : 0;
}

static int run_afresh(struct subject *subject, const struct test_case *test, enum pace pace,
                      struct error *err)
{
    (void)pace, (void)err;
    struct diagnosis *diagnosis = CONTAINER_OF(subject, struct diagnosis, afresh);
    diagnosis->fresh_runs += diagnosis->test_index == diagnosis->index;
    return check_still_wanted(diagnosis) ?: search_try(diagnosis->search, test, false);
}

/* Runs the case in hand until it fails: `fewest` times, and on up to `most` while there is time. */
static int try_afresh(struct diagnosis *diagnosis, int64_t fewest, int64_t most, int64_t time)
{

    const struct repetition until_it_fails = {
        .if_passing = most, .time_otherwise = time, .fewest = fewest};
    return confirm(&diagnosis->afresh, &diagnosis->test, until_it_fails, diagnosis->search->err);
}

static int try_as_without_reuse(struct diagnosis *diagnosis, uint64_t index)
{
    take_case(diagnosis, index);
    diagnosis->trial->jitter_runs = 0;
    const int64_t repeats = search_repeats(diagnosis->trial, &diagnosis->test);
    return try_afresh(diagnosis, repeats, repeats, 0);
}

/* Returns 1 if it failed. */
static int run_on_reused_system(struct diagnosis *diagnosis, uint64_t index, int64_t more_runs)
{
    struct trial *trial = diagnosis->trial;
    struct error *err = diagnosis->search->err;
    take_case(diagnosis, index);
    const int64_t runs = search_repeats(trial, &diagnosis->test) + more_runs;
    drop_branches(trial, &diagnosis->test);
    int r = check_still_wanted(diagnosis);
    for (int64_t i = 0; r == 0 && i < runs; i++) {
        r = reused_add(diagnosis->reused, &diagnosis->test, index, err);
        r = r ?: reused_run(diagnosis->reused, err);
        r = r ?: reused_judge_next(diagnosis->reused, err);
        r = r ?: trial_has_failed(trial);
    }
    return r;
}

static bool fails_alike(const struct diagnosis *diagnosis)
{
    const struct verdict *now = &diagnosis->trial->verdict;
    const struct verdict *seen = &diagnosis->seen;
    return now->symptom.kind != FINDING_NONE && diagnosis->reused->was_reset &&
           (seen->symptom.after_branches ||
            (now->symptom.kind == seen->symptom.kind && now->stage == seen->stage));
}

/* Returns 1 if the failure comes again on a new system, after the last `earlier` cases. */
static int replay(struct diagnosis *diagnosis, uint64_t earlier)
{
    struct error *err = diagnosis->search->err;
    int r = 0;
    for (; r == 0 && earlier > 0; earlier--)
        r = run_on_reused_system(diagnosis, case_before(diagnosis, earlier), 0);
    const bool arrived = r == 0;
    if (arrived)
        r = run_on_reused_system(diagnosis, diagnosis->index, diagnosis->in_reset);
    if (r == 0)
        r = reused_end(diagnosis->reused, err);
    const bool alike = r >= 0 && arrived && fails_alike(diagnosis);
    if (r >= 0)
        r = reused_end(diagnosis->reused, err);
    return r < 0 ? r : alike;
}

/* Returns 1 if it fails every time after the last `*out` cases, and few less will do. */
static int find_earlier_cases(struct diagnosis *diagnosis, uint64_t *out)
{
    uint64_t too_few = 0;
    uint64_t enough = 0;
    int r = replay(diagnosis, 0);
    while (r == 0 && enough < diagnosis->earlier) {
        too_few = enough;
        enough = MIN(MAX(2 * enough, UINT64_C(1)), diagnosis->earlier);
        r = replay(diagnosis, enough);
    }
    for (const int64_t deadline = clock_now() + narrowing_time;
         r > 0 && enough - too_few > 1 && clock_now() < deadline;) {
        const uint64_t middle = too_few + (enough - too_few) / 2;
        const int fails = replay(diagnosis, middle);
        if (fails < 0)
            return fails;
        *(fails ? &enough : &too_few) = middle;
    }
    for (int i = 0; r > 0 && i < CONFIRMING_REPLAYS; i++)
        r = replay(diagnosis, enough);
    *out = enough;
    return r;
}

static uint64_t number_of(const struct diagnosis *diagnosis, uint64_t turn)
{
    return shard_item(diagnosis->trial->settings->config->shard, turn) + 1;
}

static void add_steps_of(struct diagnosis *diagnosis, uint64_t index, struct text *out)
{
    const struct test_case *test = &diagnosis->test;
    take_case(diagnosis, index);
    text_format(out, "  case %" PRIu64 ":", number_of(diagnosis, index));
    for (size_t i = 0; i < MIN(test->step_count, (size_t)STEPS_NAMED); i++)
        text_format(out, "%s %s", i ? "," : "", test->steps[i].name);
    if (test->step_count > STEPS_NAMED)
        text_format(out, " and %zu more steps", test->step_count - STEPS_NAMED);
    text_add(out, test->step_count ? "\n" : " no steps\n");
}

static void add_fields(const status_differences *fields, struct text *out)
{
    for (EACH_ITEM(field, *fields)) {
        AUTO(free) char *actual = shown_value_literal(&field->actual);
        AUTO(free) char *model = shown_value_literal(&field->model);
        text_format(out, "  field \"%s\" is %.200s, where the model has %.200s\n", field->field,
                    actual ?: "missing", model ?: "none");
    }
}

static bool differs_right_after_reset(const struct verdict *verdict)
{
    return verdict->symptom.kind == FINDING_STATUS && verdict->position == 0;
}

static int refuse_the_reset(struct diagnosis *diagnosis, uint64_t earlier)
{
    const struct finding *finding = &diagnosis->failure.finding;
    const uint64_t first_needed = case_before(diagnosis, earlier);
    AUTO(text) struct text text = {0};
    text_add(&text, "mistake in the model: bad reset: ");
    if (diagnosis->in_reset)
        text_format(&text, "it fails after case %" PRIu64, number_of(diagnosis, diagnosis->index));
    else if (differs_right_after_reset(&diagnosis->seen))
        text_format(&text, "it does not undo case %" PRIu64, number_of(diagnosis, first_needed));
    else
        text_format(&text,
                    "case %" PRIu64 " passes on a fresh system, but fails after case %" PRIu64,
                    number_of(diagnosis, diagnosis->index), number_of(diagnosis, first_needed));
    if (earlier > 1 || (earlier > 0 && diagnosis->in_reset))
        text_format(&text,
                    ", on a system that has run the %" PRIu64 " cases from case %" PRIu64 " on",
                    earlier + diagnosis->in_reset, number_of(diagnosis, first_needed));
    text_format(&text, "\n  %.600s\n", finding->summary);
    add_fields(&finding->fields, &text);
    text_add_stack(&text, &finding->stack, 6, 8);
    add_steps_of(diagnosis, first_needed, &text);
    text_add(&text, "  .reset must undo all that a case can do; --no-reuse checks without it");
    return error_with_plain_text(diagnosis->search->err, &text);
}

/* Makes the failure on the reused system the job's. */
static int report(struct diagnosis *diagnosis)
{
    failure_replace(&diagnosis->search->record->failure, &diagnosis->failure);
    diagnosis->test_index = diagnosis->index;
    return 1;
}

static int report_unconfirmed(struct diagnosis *diagnosis)
{
    diagnosis->failure.remark =
        xformat("this failure was seen on a reused system, and in none of %" PRIu64
                " runs on a fresh one: it is a rare bug, or .reset fails now and then; "
                "--no-reuse rules out the second",
                diagnosis->fresh_runs);
    return report(diagnosis);
}

/* For a case that has passed on a fresh system. */
static int look_deeper(struct diagnosis *diagnosis)
{
    struct trial *trial = diagnosis->trial;
    /* Another process can die of one case while the runner is in the next. */
    int r = diagnosis->earlier > 0 ? try_as_without_reuse(diagnosis, case_before(diagnosis, 1)) : 0;
    take_case(diagnosis, diagnosis->index);
    if (r == 0)
        r = try_afresh(diagnosis, FEWEST_FRESH_RUNS, FRESH_RUNS, first_look);
    if (r == 0 && case_branches(&diagnosis->test).branches) {
        drop_branches(trial, &diagnosis->test);
        r = try_afresh(diagnosis, FEWEST_FRESH_RUNS, FRESH_RUNS, first_look);
    }
    if (r != 0)
        return r;
    uint64_t earlier = 0;
    r = find_earlier_cases(diagnosis, &earlier);
    /* What the first of them left behind may be a bug that its own cleanup would have shown. */
    if (r > 0)
        return try_as_without_reuse(diagnosis, case_before(diagnosis, earlier))
                   ?: refuse_the_reset(diagnosis, earlier);
    take_case(diagnosis, diagnosis->index);
    if (r == 0)
        r = try_afresh(diagnosis, 0, MOST_FRESH_RUNS, last_look);
    if (r == 0 && differs_right_after_reset(&diagnosis->seen))
        return refuse_the_reset(diagnosis, diagnosis->earlier > 0);
    return r ?: report_unconfirmed(diagnosis);
}

static int decide(struct diagnosis *diagnosis, bool was_fresh)
{
    const struct trial *trial = diagnosis->trial;
    const struct verdict *seen = &diagnosis->seen;
    if (was_fresh && !verdict_is_a_timeout(seen))
        return report(diagnosis);
    const int r = try_as_without_reuse(diagnosis, diagnosis->index);
    if (r != 0)
        return r;
    if (seen->run.end == RUN_OVER_LIMIT) {
        diagnosis->search->record->counts.renewed++;
        return try_afresh(diagnosis, 0, FEWEST_FRESH_RUNS, first_look);
    }
    if (verdict_is_a_timeout(seen) &&
        trial->verdict.run.longest_pause >= trial->settings->timeout / 2)
        return 0;
    diagnosis->failure.timed_out = false;
    return was_fresh ? report(diagnosis) : look_deeper(diagnosis);
}

int diagnose_failure(struct case_search *search, struct reused_system *reused)
{
    struct trial *trial = search->trial;
    AUTO(diagnosis)
    struct diagnosis diagnosis = {
        .search = search,
        .trial = trial,
        .reused = reused,
        .afresh.run = run_afresh,
        .served = reused->served,
        .failure = failure_of_trial(trial, reused->last),
        .seen = trial->verdict,
        .in_reset = trial->verdict.stage == STAGE_RESET,
    };
    reused->served = (struct ranges){0};
    diagnosis.index = case_before(&diagnosis, 0);
    for (EACH_ITEM(range, diagnosis.served))
        diagnosis.earlier += range->end - range->from;
    diagnosis.earlier--;
    /* One that is still alive has not had its cleanup, which could add to the finding. */
    const bool was_fresh = !reused->was_reset && reused->phase == REUSED_NONE;
    trial->plan.recording = false;
    int r = reused_end(reused, search->err);
    if (r == 0)
        r = decide(&diagnosis, was_fresh);
    /* The end of the budget must not turn a failure into a pass. */
    if (r == -ETIME && diagnosis.seen.run.end != RUN_OVER_LIMIT)
        r = report_unconfirmed(&diagnosis);
    return r == -EALREADY ? 0 : search_keep_unless_accepted(search, r, diagnosis.test_index);
}
