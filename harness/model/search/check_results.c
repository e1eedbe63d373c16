#include "harness/model/search/check_results.h"

#include "harness/campaign/minimize.h"
#include "harness/model/search/coverage.h"

#include <inttypes.h>
#include <sys/param.h>

static void set_ending(struct check_results *results, bool has_ended, bool out_of_time,
                       const char *stopped)
{
    free(results->shrinking.stopped);
    results->shrinking.has_ended = has_ended;
    results->shrinking.out_of_time = has_ended && out_of_time;
    results->shrinking.stopped = has_ended ? string_copy(stopped) : NULL;
}

/* `failure` may be NULL. */
static void take_in_hand(struct check_results *results, const struct failure *failure)
{
    failure_replace(&results->first, failure);
    failure_replace(&results->best, failure);
    set_ending(results, false, false, NULL);
    auto_key_set(&results->passed);
}

void auto_check_results(struct check_results *results)
{
    take_in_hand(results, NULL);
    auto_check_plan(&results->plan);
    auto_earlier_cases(&results->earlier);
    auto_check_counts(&results->counts);
    auto_ranges(&results->done);
    auto_site_map(&results->sites);
    auto_failure_list(&results->later);
    auto_set_aside(&results->aside);
}

static bool comes_first(const struct check_results *results, const struct failure *failure)
{
    return failure->finding.id &&
           (!results->first.finding.id || failure->number < results->first.number);
}

static bool meet_failure(struct check_results *results, const struct failure *failure)
{
    const bool wins = comes_first(results, failure);
    const struct failure *loser = wins ? &results->first : failure;
    if (loser->finding.id)
        ARRAY_PUSH(results->later, failure_copy(loser));
    if (wins)
        take_in_hand(results, failure);
    return wins;
}

static void go_on_from_failure(struct check_results *results)
{
    const uint64_t turn = (uint64_t)results->first.index;
    ranges_add(&results->done, (struct range){turn, turn + 1});
    take_in_hand(results, NULL);
    AUTO(failure_list) failure_list later = results->later;
    results->later = (failure_list){0};
    for (EACH_ITEM(failure, later)) {
        if (key_set_has(&results->aside.known, failure->finding.id))
            results->counts.passed_over = count_add(results->counts.passed_over, 1);
        else
            meet_failure(results, failure);
    }
}

static void take_set_aside(struct set_aside *aside, const struct set_aside *told)
{
    aside->rounds += MAX(MIN(told->rounds, INT32_MAX), 0);
    codec_add(&key_set_codec, &aside->known, &told->known);
    for (size_t i = 0; i < told->failures.keys.count; i++) {
        const char *id = told->failures.keys.items[i];
        const struct failure *failure = &told->failures.values[i],
                             *held = MAP_FIND(aside->failures, id);
        if (failure->finding.id && (!held || failure->number < held->number))
            failure_replace(MAP_AT(aside->failures, id), failure);
    }
}

bool check_results_take(struct check_results *results, const struct check_record *record)
{
    const bool has_failure = results->first.finding.id;
    results->runs = count_add(results->runs, record->runs);
    take_set_aside(&results->aside, &record->set_aside);
    if (record->kind == CHECK_PLAN) {
        auto_check_plan(&results->plan);
        results->plan = check_plan_copy(&record->plan);
        results->has_plan = true;
    } else if (record->kind == CHECK_EARLIER) {
        auto_earlier_cases(&results->earlier);
        results->earlier = earlier_cases_copy(&record->earlier);
        results->has_earlier = true;
    } else if (record->kind == CHECK_CASES) {
        check_counts_sum(&results->counts, &record->counts);
        ranges_add_all(&results->done, &record->done);
        site_map_add(&results->sites, &record->sites);
        return meet_failure(results, &record->failure);
    } else if (record->kind == CHECK_ACCEPTED && has_failure) {
        go_on_from_failure(results);
    } else if (record->kind == CHECK_SHRINKING && has_failure) {
        codec_add(&key_set_codec, &results->passed, &record->passed);
        set_ending(results, record->is_last, record->out_of_time, record->stopped);
        if (record->failure.finding.id)
            failure_replace(&results->best, &record->failure);
        return record->failure.finding.id;
    }
    return false;
}

struct check_record check_results_total(const struct check_results *results)
{
    return check_record_copy(&(const struct check_record){.kind = CHECK_CASES,
                                                          .runs = results->runs,
                                                          .set_aside = results->aside,
                                                          .counts = results->counts,
                                                          .done = results->done,
                                                          .sites = results->sites.all});
}

void check_results_merge(struct check_results *results, const struct check_results *other)
{
    AUTO(check_record) struct check_record total = check_results_total(other);
    auto_ranges(&total.done);
    check_results_take(results, &total);
    if (!results->has_plan && other->has_plan)
        check_results_take(results, &(const struct check_record){CHECK_PLAN, .plan = other->plan});
    if (!check_results_earlier_finding(results) && other->has_earlier)
        check_results_take(results,
                           &(const struct check_record){CHECK_EARLIER, .earlier = other->earlier});
    if (!comes_first(results, &other->first))
        return;
    take_in_hand(results, &other->first);
    failure_replace(&results->best, &other->best);
    set_ending(results, other->shrinking.has_ended, other->shrinking.out_of_time,
               other->shrinking.stopped);
}

struct finding *check_results_earlier_finding(const struct check_results *results)
{
    return results->earlier.result.findings.items;
}

uint64_t check_results_wanted(const struct check_results *results)
{
    if (results->has_earlier && !results->earlier.searches)
        return 0;
    const uint64_t turns = shard_size(results->shard, (uint64_t)results->plan.cases);
    return results->first.finding.id ? MIN(turns, (uint64_t)results->first.index) : turns;
}

bool check_results_search_is_over(const struct check_results *results)
{
    const uint64_t wanted = check_results_wanted(results);
    return results->has_plan &&
           ranges_gap(&results->done, (struct range){0, wanted}).from == wanted;
}

char *check_results_case_key(const struct check_results *results)
{
    const int64_t rounds = results->aside.rounds;
    return rounds ? xformat("failure-%" PRId64, rounds + 1) : xstrdup("failure");
}

static void describe_origin(struct check_results *results, int64_t seed)
{
    struct finding *finding = &results->best.finding;
    const size_t original = results->first.stored.test.step_count;
    finding->has_shrunk_from = true;
    finding->shrunk_from = (int64_t)original;
    finding->case_number = results->best.number = results->first.number;
    free(finding->context);
    finding->context = xformat(
        "%s, seed %" PRId64 ", %s from %zu step%s", results->plan.model ?: "", seed,
        results->shrinking.has_ended ? "shrunk" : "not fully shrunk", original, plural(original));
}

struct check_record check_results_set_aside(struct check_results *results, int64_t seed)
{
    const struct finding *first = &results->first.finding, *shrunk = &results->best.finding;
    struct check_record record = {CHECK_ACCEPTED, .set_aside.rounds = 1};
    describe_origin(results, seed);
    failure_replace(MAP_AT(record.set_aside.failures, shrunk->id), &results->best);
    key_set_add(&record.set_aside.known, shrunk->id);
    /* All of a model's races have one id. One that shrinks to another bug must not hide them. */
    if (first->kind != FINDING_NOT_LINEARIZABLE)
        key_set_add(&record.set_aside.known, first->id);
    return record;
}

static void report_failure(struct check_results *results, const struct failure *failure,
                           struct result *result)
{
    ARRAY_PUSH(result->findings, finding_copy(&failure->finding));
    if (failure->finding.cleanup)
        result_note(result, "%s", failure->finding.cleanup);
    if (failure->remark)
        result_note(result, "%s", failure->remark);
    for (EACH_ITEM(site, failure->struck))
        site_map_add_finding(&results->sites, *site, failure->finding.id);
}

static void report_set_aside(struct check_results *results, struct result *result)
{
    const struct set_aside *aside = &results->aside;
    /* One shard may have stopped at what another went on from. */
    for (size_t i = 0; i < aside->failures.keys.count; i++)
        if (!result_find_finding(result, aside->failures.keys.items[i]))
            report_failure(results, &aside->failures.values[i], result);
    const int64_t ended = results->counts.passed_over;
    if (ended > 0)
        result_note(result, "%" PRId64 " more run%s ended early at an accepted failure", ended,
                    plural((uint64_t)ended));
}

void check_results_report(struct check_results *results, struct result *result)
{
    const struct result *earlier = &results->earlier.result;
    result->runs = count_add(result->runs, results->runs);
    result_add_notes(result, &results->earlier.notes);
    if (results->first.finding.id) {
        describe_origin(results, result->seed);
        minimize_note_end(results->shrinking.out_of_time, results->shrinking.stopped, result);
        report_failure(results, &results->best, result);
    } else if (earlier->findings.count > 0) {
        finding_list_sum(&result->findings, &earlier->findings);
        result->runs = count_add(result->runs, earlier->runs);
        result_add_notes(result, &earlier->notes);
    }
    if (result->findings.count > 0)
        result->findings.items[0].ended_search = true;
    report_set_aside(results, result);
    site_map_finish(&results->sites, result);
}

int check_results_assess(struct check_results *results, struct result *result, struct error *err)
{
    if (check_results_earlier_finding(results) &&
        codec_is_empty(&check_counts_codec, &results->counts))
        return 0;
    return coverage_assess(&results->plan, &results->counts, result, err);
}
