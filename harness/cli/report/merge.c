/* The result of one campaign, from the journals of its shards. */
#include "harness/cli/report/shard_groups.h"
#include "harness/model/search/check_results.h"
#include "harness/sweep/plan/sweep_results.h"

#include <inttypes.h>
#include <string.h>

/* One journal, read from start to end. */
struct reading {
    const struct shard_journal *part;
    struct record_reader records;
    struct error err;
    int r;
};

struct merger {
    struct result_inputs *inputs;
    struct result *result;
    struct sweep_results sweep;
    ARRAY(counter_map) series; /* of each shard whose sweep is finished */
    struct check_results check;
    bool is_sound; /* all shards are there, and none was cut off */
};

static bool read_on(struct reading *reading, struct coded record)
{
    return reading->r > 0 &&
           (reading->r = records_next(&reading->records, record, &reading->err)) > 0;
}

static char *why_unfinished(const struct reading *reading, bool is_done)
{
    const struct record_reader *records = &reading->records;
    const char *error = records->end.error;
    if (reading->r < 0)
        return xstrdup(reading->err.message);
    if (records->journal.is_damaged)
        return xformat("its journal is damaged after byte %jd", (intmax_t)records->journal.sound);
    if (!records->has_ended)
        return xstrdup("it was killed, or is still running");
    if (is_done)
        return NULL;
    return error ? xstrndup(error, strcspn(error, "\n")) : xstrdup("its --budget ran out");
}

static void judge_part(struct merger *merger, const struct reading *reading, bool is_done,
                       const char *progress)
{
    const struct record_reader *records = &reading->records;
    const struct shard shard = reading->part->identity.shard;
    AUTO(free) char *why = why_unfinished(reading, is_done);
    if (!why)
        return;
    merger->result->complete = false;
    ARRAY_PUSH(merger->result->shards.unfinished, shard.number);
    /* A whole campaign that was given only so long counts by what it found, as it did itself. */
    if (shard.count == 1 && records->has_ended && !records->end.error && reading->r == 0 &&
        !records->journal.is_damaged) {
        result_note(merger->result,
                    "the campaign in %s is unfinished, after %s: %s; --resume carries on",
                    reading->part->folder, progress, why);
        return;
    }
    merger->is_sound = false;
    AUTO(free)
    char *title = shard.count == 1
                      ? xstrdup("the campaign")
                      : xformat("shard %" PRId64 "/%" PRId64, shard.number, shard.count);
    result_inputs_add_problem(merger->inputs,
                              "%s in %s is unfinished, after %s: %s\n  run it again with --resume",
                              title, reading->part->folder, progress, why);
}

static void relocate(const struct reading *reading, struct finding *finding, const char *key)
{
    if (finding && finding->id)
        finding_relocate(finding, reading->part->folder, MAP_FIND(reading->records.saved, key));
}

static void merge_sweep(struct merger *merger, struct reading *reading)
{
    AUTO(sweep_plan) struct sweep_plan plan = {.shard = reading->part->identity.shard};
    AUTO(sweep_record) struct sweep_record record = {0};
    const observation_list *confirmed = &merger->sweep.confirmed;
    const size_t first = confirmed->count;
    while (read_on(reading, CODED(sweep_record, &record))) {
        plan_take(&plan, &record);
        sweep_results_add(&merger->sweep, &record);
    }
    sweep_results_end_shard(&merger->sweep, &plan);
    for (size_t i = first; i < confirmed->count; i++)
        relocate(reading, &confirmed->items[i].finding, confirmed->items[i].finding.id);
    merger->result->tried += plan.own_done;
    merger->result->has_tried = true;
    if (plan_is_finished(&plan)) {
        ARRAY_PUSH(merger->series, plan.series);
        plan.series = (counter_map){0};
    }
    AUTO(free)
    char *progress = xformat("%" PRId64 " of %" PRId64 " faults", plan.own_done, plan.own);
    judge_part(merger, reading, plan_is_finished(&plan), progress);
}

static void merge_check(struct merger *merger, struct reading *reading)
{
    AUTO(check_results) struct check_results own = {.shard = reading->part->identity.shard};
    AUTO(check_record) struct check_record record = {0};
    while (read_on(reading, CODED(check_record, &record)))
        check_results_take(&own, &record);
    AUTO(free) char *key = check_results_case_key(&own);
    relocate(reading, &own.best.finding, key);
    for (size_t i = 0; i < own.aside.failures.keys.count; i++)
        relocate(reading, &own.aside.failures.values[i].finding, own.aside.failures.keys.items[i]);
    relocate(reading, check_results_earlier_finding(&own), NULL);
    check_results_merge(&merger->check, &own);
    AUTO(free)
    char *progress = xformat("%" PRId64 " of %" PRIu64 " cases", own.counts.cases,
                             shard_size(own.shard, (uint64_t)own.plan.cases));
    judge_part(merger, reading,
               check_results_search_is_over(&own) &&
                   (!own.first.finding.id || own.shrinking.has_ended),
               progress);
}

static void compare_plans(struct merger *merger)
{
    int64_t planned = 0, dropped = 0;
    plans_compare(merger->series.items, (int64_t)merger->series.count, &planned, &dropped);
    if (dropped == 0)
        return;
    AUTO(free)
    char *words = xformat("the shards saw different calls, so %" PRId64 " of the %" PRId64
                          " faults that they planned were tried by none",
                          dropped, planned);
    if (dropped > planned / 4)
        result_inputs_add_problem(merger->inputs,
                                  "%s\n  give them the same files and the same environment", words);
    else
        result_note(merger->result, "warning: %s", words);
}

static void finish_sweep(struct merger *merger)
{
    sweep_results_finish(&merger->sweep);
    if (!merger->is_sound)
        return;
    compare_plans(merger);
    if (merger->result->faults_fired == 0)
        result_inputs_add_problem(merger->inputs, "no fault fired, so nothing was tested");
}

static void finish_check(struct merger *merger)
{
    struct error err;
    check_results_report(&merger->check, merger->result);
    if (check_results_assess(&merger->check, merger->result, &err) < 0 && merger->is_sound)
        result_inputs_add_problem(merger->inputs, "%s", err.message);
}

int64_t merge_shards(struct result_inputs *inputs, struct shard_group *group, struct result *result,
                     bool *only_cuts)
{
    int64_t time = 0;
    const struct shard_summary shards = shard_group_check(inputs, group);
    const struct identity *identity = &group->parts.items[0]->identity;
    const bool is_sweep = identity->kind == CAMPAIGN_SWEEP;
    *result = result_new(identity->seed);
    result->shards = shards;
    result->model = string_copy(identity->model);
    struct merger merger = {inputs, result, .check.shard = {1, 1},
                            .is_sound = shards.missing.count == 0};
    if (is_sweep) {
        result->command = text_list_copy(&identity->command);
        sweep_results_init(&merger.sweep, result);
    }
    for (EACH_ITEM(part, group->parts)) {
        struct reading reading = {.part = *part};
        reading.r = records_open(&reading.records, (*part)->journal, &reading.err);
        (is_sweep ? merge_sweep : merge_check)(&merger, &reading);
        time = count_add(time, reading.records.time);
        if ((*part)->other_cases > reading.records.saved.keys.count)
            result_note(result, "%s also holds cases from other runs; mishap replay runs them",
                        (*part)->folder);
        auto_record_reader(&reading.records);
    }
    (is_sweep ? finish_sweep : finish_check)(&merger);
    for (EACH_ITEM(finding, result->findings))
        if (!finding->case_path)
            result_note(result, "warning: the case file of %s is missing; --resume writes it again",
                        finding->id ?: "");
    if (shards.count == 1)
        auto_shard_summary(&result->shards);
    *only_cuts = merger.sweep.only_cuts;
    auto_sweep_results(&merger.sweep);
    auto_check_results(&merger.check);
    codec_release(LIST_OF(MAP_OF(&int64_codec)), &merger.series);
    return time;
}
