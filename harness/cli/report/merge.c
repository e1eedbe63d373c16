#include "harness/cli/report/merge.h"

#include "harness/campaign/identity.h"
#include "harness/model/search/check_results.h"
#include "harness/report/report.h"
#include "harness/sweep/sweep_results.h"

#include <inttypes.h>
#include <string.h>

/* One journal, read from start to end. */
struct reading {
    const struct part *part;
    struct journal_reader reader;
    json_t *record;
    json_t *saved; /* by key */
    json_t *end;   /* the last record, if it says how the campaign ended */
    struct error err;
    int r;
};

struct merger {
    struct finds *finds;
    struct merged *out;
    struct sweep_results sweep_results;
    json_t *lots; /* of each shard that has a plan */
    struct tally tally;
    bool is_sound; /* all shards are there, and none was cut off */
};

void auto_merged(struct merged *merged)
{
    json_decref(merged->result);
    json_decref(merged->unfinished);
}

static void auto_reading(struct reading *reading)
{
    auto_journal_reader(&reading->reader);
    json_decref(reading->record);
    json_decref(reading->saved);
    json_decref(reading->end);
}

static bool read_on(struct merger *merger, struct reading *reading)
{
    if (reading->r < 0 ||
        (reading->r = journal_next(&reading->reader, &reading->record, &reading->err)) <= 0)
        return false;
    json_t *record = reading->record;
    if (record_is(record, "saved"))
        json_object_set(reading->saved, json_string_at(record, "key"), record);
    json_decref(STEAL(reading->end));
    if (record_is(record, "end")) {
        reading->end = json_incref(record);
        merger->out->time = count_add(merger->out->time, json_int_at(record, "time"));
    }
    return true;
}

static char *why_unfinished(const struct reading *reading, bool is_done)
{
    const char *error = json_string_at(reading->end, "error");
    if (reading->r < 0)
        return xstrdup(reading->err.message);
    if (reading->reader.is_damaged)
        return xformat("its journal is damaged after byte %jd", (intmax_t)reading->reader.sound);
    if (!reading->end)
        return xstrdup("it was killed, or is still running");
    if (is_done)
        return NULL;
    return error ? xstrndup(error, strcspn(error, "\n")) : xstrdup("its --budget ran out");
}

static void judge_part(struct merger *merger, const struct reading *reading, bool is_done,
                       const char *progress)
{
    const struct shard shard = identity_shard(reading->part->identity);
    AUTO(free) char *why = why_unfinished(reading, is_done);
    if (!why)
        return;
    json_object_set_new(merger->out->result, "complete", json_false());
    json_array_append_new(merger->out->unfinished, json_integer(shard.number));
    /* A whole campaign that was given only so long counts by what it found, as it did itself. */
    if (shard.count == 1 && reading->end && !json_object_get(reading->end, "error") &&
        reading->r == 0 && !reading->reader.is_damaged) {
        report_note(merger->out->result,
                    "the campaign in %s is unfinished, after %s: %s; --resume carries on",
                    reading->part->folder, progress, why);
        return;
    }
    merger->is_sound = false;
    AUTO(free)
    char *title = shard.count == 1
                      ? xstrdup("the campaign")
                      : xformat("shard %" PRId64 "/%" PRId64, shard.number, shard.count);
    finds_add_problem(merger->finds,
                      "%s in %s is unfinished, after %s: %s\n  run it again with --resume", title,
                      reading->part->folder, progress, why);
}

static void relocate(const struct reading *reading, json_t *finding, const char *key)
{
    finding_relocate(finding, reading->part->folder, json_object_get(reading->saved, key));
}

static void merge_sweep(struct merger *merger, struct reading *reading)
{
    AUTO(sweep_plan) struct sweep_plan plan;
    plan_init(&plan, identity_shard(reading->part->identity));
    const json_t *confirmed = merger->sweep_results.confirmed;
    const size_t first = json_array_size(confirmed);
    while (read_on(merger, reading)) {
        plan_take(&plan, reading->record);
        sweep_results_add(&merger->sweep_results, reading->record);
    }
    sweep_results_end_shard(&merger->sweep_results, &plan);
    for (size_t i = first; i < json_array_size(confirmed); i++) {
        json_t *finding = json_object_get(json_array_get(confirmed, i), "finding");
        relocate(reading, finding, json_string_at(finding, "id"));
    }
    json_count(merger->out->result, "tried", plan.own_done);
    if (plan_is_finished(&plan))
        json_array_append(merger->lots, plan.lots);
    AUTO(free)
    char *progress = xformat("%" PRId64 " of %" PRId64 " faults", plan.own_done, plan.own);
    judge_part(merger, reading, plan_is_finished(&plan), progress);
}

static void merge_check(struct merger *merger, struct reading *reading)
{
    AUTO(tally) struct tally tally;
    tally_init(&tally, identity_shard(reading->part->identity));
    while (read_on(merger, reading))
        tally_take(&tally, reading->record);
    AUTO(free) char *key = set_aside_next_key(&tally.aside);
    relocate(reading, json_object_get(tally.best, "finding"), key);
    const char *id = NULL;
    json_t *accepted = NULL;
    json_object_foreach(tally.aside.failures, id, accepted)
        relocate(reading, json_object_get(accepted, "finding"), id);
    relocate(reading, tally_earlier_finding(&tally), "earlier");
    tally_merge(&merger->tally, &tally);
    AUTO(free)
    char *progress = xformat("%" PRId64 " of %" PRIu64 " cases", json_int_at(tally.counts, "cases"),
                             shard_size(tally.shard, (uint64_t)json_int_at(tally.plan, "cases")));
    judge_part(merger, reading, tally_search_is_over(&tally) && (!tally.first || tally.ending),
               progress);
}

static void compare_plans(struct merger *merger)
{
    int64_t planned = 0, dropped = 0;
    plans_compare(merger->lots, &planned, &dropped);
    if (dropped == 0)
        return;
    AUTO(free)
    char *words = xformat("the shards saw different calls, so %" PRId64 " of the %" PRId64
                          " faults that they planned were tried by none",
                          dropped, planned);
    if (dropped > planned / 4)
        finds_add_problem(merger->finds, "%s\n  give them the same files and the same environment",
                          words);
    else
        report_note(merger->out->result, "warning: %s", words);
}

static void finish_sweep(struct merger *merger)
{
    json_t *result = merger->out->result;
    sweep_results_finish(&merger->sweep_results);
    merger->out->only_cuts = merger->sweep_results.only_cuts;
    if (!merger->is_sound)
        return;
    compare_plans(merger);
    if (json_int_at(result, "faults_fired") == 0)
        finds_add_problem(merger->finds, "no fault fired, so nothing was tested");
}

static void finish_check(struct merger *merger)
{
    struct error err;
    tally_report(&merger->tally, merger->out->result);
    if (tally_assess(&merger->tally, merger->out->result, &err) < 0 && merger->is_sound)
        finds_add_problem(merger->finds, "%s", err.message);
}

static void note_files(const struct part *part, const struct reading *reading, json_t *result)
{
    if (part->other_cases > json_object_size(reading->saved))
        report_note(result, "%s also holds cases from other runs; mishap replay runs them",
                    part->folder);
}

/* Scripts count on the field. */
static void note_lost_cases(json_t *result)
{
    size_t i = 0;
    json_t *finding = NULL;
    json_array_foreach(json_object_get(result, "findings"), i, finding) {
        if (json_string_at(finding, "case"))
            continue;
        json_object_set_new(finding, "case", json_null());
        report_note(result, "warning: the case file of %s is missing; --resume writes it again",
                    json_string_at(finding, "id") ?: "");
    }
}

void merge_parts(struct finds *finds, const struct part *const *parts, size_t count,
                 struct merged *out)
{
    const json_t *identity = parts[0]->identity;
    const bool is_sweep = strcmp(json_string_at(identity, "kind"), "sweep") == 0;
    *out = (struct merged){report_new((uint64_t)json_int_at(identity, "seed")),
                           .unfinished = json_array()};
    struct merger merger = {finds, out, .lots = json_array(),
                            .is_sound = (int64_t)count == identity_shard(identity).count};
    if (is_sweep) {
        json_object_set(out->result, "command", json_object_get(identity, "command"));
        sweep_results_init(&merger.sweep_results, out->result);
    } else {
        tally_init(&merger.tally, (struct shard){1, 1});
    }
    for (size_t i = 0; i < count; i++) {
        AUTO(reading) struct reading reading = {parts[i], .saved = json_object()};
        reading.r = journal_open(&reading.reader, parts[i]->journal, &reading.err);
        (is_sweep ? merge_sweep : merge_check)(&merger, &reading);
        note_files(parts[i], &reading, out->result);
    }
    (is_sweep ? finish_sweep : finish_check)(&merger);
    note_lost_cases(out->result);
    auto_sweep_results(&merger.sweep_results);
    auto_tally(&merger.tally);
    json_decref(merger.lots);
}
