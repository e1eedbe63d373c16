#include "harness/model/search/check_results.h"

#include "harness/campaign/journal.h"
#include "harness/model/search/coverage.h"
#include "harness/report/report.h"

#include <inttypes.h>
#include <sys/param.h>

void tally_init(struct tally *tally, struct shard shard)
{
    *tally = (struct tally){shard, .counts = json_object(), .passed = json_object(),
                            .later = json_array()};
}

void auto_tally(struct tally *tally)
{
    json_t *const owned[] = {tally->plan, tally->earlier, tally->counts, tally->first,
                             tally->best, tally->passed,  tally->ending, tally->later};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        json_decref(owned[i]);
    auto_ranges(&tally->done);
    auto_site_map(&tally->sites);
    auto_set_aside(&tally->aside);
    *tally = (struct tally){0};
}

static void hold(json_t **place, const json_t *value)
{
    json_t *held = json_incref((json_t *)value);
    json_decref(*place);
    *place = held;
}

static json_t *failure_in(const json_t *record)
{
    json_t *failure = json_object_get(record, "failure");
    return json_string_at(json_object_get(failure, "finding"), "id") ? failure : NULL;
}

static bool offer_failure(struct tally *tally, const json_t *failure)
{
    if (!failure ||
        (tally->first && json_int_at(tally->first, "number") <= json_int_at(failure, "number")))
        return false;
    hold(&tally->first, failure);
    hold(&tally->best, failure);
    hold(&tally->ending, NULL);
    json_object_clear(tally->passed);
    return true;
}

static void meet_failure(struct tally *tally, json_t *failure)
{
    AUTO(json) json_t *former = json_incref(tally->first);
    json_t *loser = offer_failure(tally, failure) ? former : failure;
    if (loser)
        json_array_append(tally->later, loser);
}

static void go_on_from_failure(struct tally *tally)
{
    const uint64_t turn = (uint64_t)json_int_at(tally->first, "index");
    ranges_add(&tally->done, (struct range){turn, turn + 1});
    hold(&tally->first, NULL);
    hold(&tally->best, NULL);
    hold(&tally->ending, NULL);
    AUTO(json) json_t *later = tally->later;
    tally->later = json_array();
    for (size_t i = 0; i < json_array_size(later); i++) {
        if (set_aside_knows(&tally->aside, json_array_get(later, i)))
            json_count(tally->counts, "passed_over", 1);
        else
            meet_failure(tally, json_array_get(later, i));
    }
}

void tally_take(struct tally *tally, const json_t *record)
{
    tally->runs = count_add(tally->runs, json_int_at(record, "runs"));
    set_aside_take(&tally->aside, record);
    if (record_is(record, "plan")) {
        hold(&tally->plan, record);
    } else if (record_is(record, "earlier")) {
        hold(&tally->earlier, record);
    } else if (record_is(record, "cases")) {
        json_add_counts(tally->counts, json_object_get(record, "counts"));
        ranges_add_json(&tally->done, json_object_get(record, "done"));
        site_map_add(&tally->sites, record);
        meet_failure(tally, failure_in(record));
    } else if (record_is(record, "accepted") && tally->first) {
        go_on_from_failure(tally);
    } else if (record_is(record, "shrinking") && tally->first) {
        json_object_update(tally->passed, json_object_get(record, "passed"));
        hold(&tally->best, failure_in(record) ?: tally->best);
        hold(&tally->ending, json_true_at(record, "is_last") ? record : NULL);
    }
}

json_t *tally_total(const struct tally *tally)
{
    json_t *record =
        json_pack("{s:s,s:I,s:O,s:o}", "record", "cases", "runs", (json_int_t)tally->runs, "counts",
                  tally->counts, "done", ranges_to_json(&tally->done));
    site_map_export(&tally->sites, record);
    set_aside_export(&tally->aside, record);
    return record;
}

void tally_merge(struct tally *tally, const struct tally *other)
{
    AUTO(json) json_t *total = tally_total(other);
    json_object_del(total, "done");
    tally_take(tally, total);
    hold(&tally->plan, tally->plan ?: other->plan);
    if (!tally_earlier_finding(tally) && other->earlier)
        hold(&tally->earlier, other->earlier);
    if (offer_failure(tally, other->first)) {
        hold(&tally->best, other->best);
        hold(&tally->ending, other->ending);
    }
}

json_t *tally_earlier_finding(const struct tally *tally)
{
    return json_array_get(json_object_get(json_object_get(tally->earlier, "result"), "findings"),
                          0);
}

uint64_t tally_wanted(const struct tally *tally)
{
    if (tally->earlier && !json_true_at(tally->earlier, "searches"))
        return 0;
    const uint64_t turns = shard_size(tally->shard, (uint64_t)json_int_at(tally->plan, "cases"));
    return tally->first ? MIN(turns, (uint64_t)json_int_at(tally->first, "index")) : turns;
}

bool tally_search_is_over(const struct tally *tally)
{
    const uint64_t wanted = tally_wanted(tally);
    return tally->plan && ranges_gap(&tally->done, (struct range){0, wanted}).from == wanted;
}

bool tally_is_shrunk(const struct tally *tally)
{
    return tally->ending && !json_true_at(tally->ending, "out_of_time");
}

size_t failure_steps(const json_t *failure)
{
    return json_array_size(json_object_get(json_object_get(failure, "case"), "steps"));
}

void failure_report(const json_t *failure, const char *context, json_t *report)
{
    json_t *finding = json_object_get(failure, "finding");
    json_object_set_new(finding, "context", json_text(context));
    report_add_finding(report, json_incref(finding));
    if (json_string_at(finding, "cleanup"))
        report_note(report, "%s", json_string_at(finding, "cleanup"));
    if (json_string_at(failure, "remark"))
        report_note(report, "%s", json_string_at(failure, "remark"));
}

void shrinking_note_end(const json_t *ending, json_t *report)
{
    if (json_true_at(ending, "out_of_time")) {
        json_object_set_new(report, "complete", json_false());
        report_note(report, "the time for shrinking ran out, so a shorter case may exist; "
                            "--shrink-time and --budget allow more");
    }
    if (json_string_at(ending, "stopped"))
        report_note(report, "shrinking stopped early: %s", json_string_at(ending, "stopped"));
}

static char *describe_origin(struct tally *tally, int64_t seed)
{
    json_t *finding = json_object_get(tally->best, "finding");
    const size_t original = failure_steps(tally->first);
    json_set_int(finding, "shrunk_from", (int64_t)original);
    json_set_int(finding, "case_number", json_int_at(tally->first, "number"));
    return xformat("%s, seed %" PRId64 ", %s from %zu step%s",
                   json_string_at(tally->plan, "model") ?: "", seed,
                   tally->ending ? "shrunk" : "not fully shrunk", original, plural(original));
}

json_t *tally_set_aside(struct tally *tally, int64_t seed)
{
    AUTO(free) char *where = describe_origin(tally, seed);
    json_object_set_new(json_object_get(tally->best, "finding"), "context", json_text(where));
    json_set_int(tally->best, "number", json_int_at(tally->first, "number"));
    return set_aside_record(tally->first, tally->best);
}

static void report_failure(struct tally *tally, const json_t *failure, const char *where,
                           json_t *report)
{
    failure_report(failure, where, report);
    const json_t *struck = json_object_get(failure, "struck");
    for (size_t i = 0; i < json_array_size(struck); i++)
        site_map_blame(&tally->sites, json_string_value(json_array_get(struck, i)),
                       failure_id(failure));
}

static void report_set_aside(struct tally *tally, json_t *report)
{
    const char *id = NULL;
    const json_t *failure = NULL;
    json_object_foreach(tally->aside.failures, id, failure) {
        /* One shard may have stopped at what another went on from. */
        if (report_find_finding(report, id))
            continue;
        AUTO(free)
        char *where = xstrdup(json_string_at(json_object_get(failure, "finding"), "context") ?: "");
        report_failure(tally, failure, where, report);
    }
    const int64_t ended = json_int_at(tally->counts, "passed_over");
    if (ended > 0)
        report_note(report, "%" PRId64 " more run%s ended early at an accepted failure", ended,
                    plural((uint64_t)ended));
}

void tally_report(struct tally *tally, json_t *report)
{
    const json_t *earlier = json_object_get(tally->earlier, "result");
    json_count(report, "runs", tally->runs);
    report_add_notes(report, json_object_get(tally->earlier, "notes"));
    if (tally->first) {
        AUTO(free) char *where = describe_origin(tally, json_int_at(report, "seed"));
        shrinking_note_end(tally->ending, report);
        report_failure(tally, tally->best, where, report);
    } else if (tally_earlier_finding(tally)) {
        json_array_extend(json_object_get(report, "findings"),
                          json_object_get(earlier, "findings"));
        json_count(report, "runs", json_int_at(earlier, "runs"));
        report_add_notes(report, json_object_get(earlier, "notes"));
    }
    json_object_set_new(json_array_get(json_object_get(report, "findings"), 0), "ended_search",
                        json_true());
    report_set_aside(tally, report);
    site_map_finish(&tally->sites, report);
}

int tally_assess(const struct tally *tally, json_t *report, struct error *err)
{
    if (tally_earlier_finding(tally) && json_object_size(tally->counts) == 0)
        return 0;
    return coverage_assess(tally->plan, tally->counts, report, err);
}
