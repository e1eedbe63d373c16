#include "harness/report/result.h"

#include "harness/case/case.h"
#include "harness/finding/cores.h"
#include "harness/finding/describe.h"

#include <inttypes.h>

static const char *const site_outcomes[] = {[SITE_UNTRIED] = "untried",
                                            [SITE_MISSED] = "missed",
                                            [SITE_HELD] = "held",
                                            [SITE_FAILED] = "failed"};
static const char *const replay_outcomes[] = {[REPLAY_ERROR] = "error",
                                              [REPLAY_PASS] = "pass",
                                              [REPLAY_FAIL] = "fail",
                                              [REPLAY_STALE] = "stale"};

static json_t *write_shard(const void *value)
{
    const struct shard *shard = value;
    return json_pack("[I,I]", (json_int_t)shard->number, (json_int_t)shard->count);
}

static void read_shard(const json_t *json, void *out)
{
    *(struct shard *)out = (struct shard){json_integer_value(json_array_get(json, 0)),
                                          json_integer_value(json_array_get(json, 1))};
}

const struct codec shard_codec = {
    CODEC_CUSTOM, sizeof(struct shard),
    .custom = &(const struct custom_codec){.write = write_shard, .read = read_shard}};

DEFINE_CODEC(site_entry, FIELD(site_entry, id, .always = true),
             FIELD(site_entry, call, .always = true), FIELD(site_entry, path, .always = true),
             FIELD(site_entry, program, .always = true), FIELD(site_entry, count, .always = true),
             FIELD_AS(site_entry, stack, &named_stack_codec, .always = true),
             FIELD(site_entry, where), FIELD_AS(site_entry, faults, &text_list_codec),
             FIELD(site_entry, tried, ALWAYS_WITH(site_entry, outcome)),
             FIELD_AS(site_entry, outcome, ENUM_OF(site_outcomes)),
             FIELD_AS(site_entry, findings, &text_list_codec, ALWAYS_WITH(site_entry, outcome)));
DEFINE_LIST(site_entries, &site_entry_codec);

DEFINE_CODEC(cut_counts, FIELD(cut_counts, kills, .always = true),
             FIELD(cut_counts, power_cuts, .always = true),
             FIELD(cut_counts, inside_steps, .always = true),
             FIELD(cut_counts, in_recovery, .always = true));
DEFINE_CODEC(named_counts, FIELD(named_counts, commands, .always = true, .is_null_if_empty = true),
             FIELD(named_counts, skips, .always = true, .is_null_if_empty = true),
             FIELD(named_counts, labels, .always = true),
             FIELD(named_counts, faults, .always = true));
DEFINE_CODEC(state_counts, FIELD(state_counts, operations, .always = true),
             FIELD(state_counts, planned, .always = true),
             FIELD(state_counts, checked, .always = true), FIELD(state_counts, all, .always = true),
             FIELD(state_counts, points, .always = true),
             FIELD(state_counts, points_planned, .always = true), FIELD(state_counts, possible),
             FIELD(state_counts, disk),
             FIELD(state_counts, after_faults, EVEN_EMPTY_IF(state_counts, has_after_faults)),
             FIELD(state_counts, share, EVEN_EMPTY_IF(state_counts, has_share)));
DEFINE_CODEC(shard_summary, FIELD(shard_summary, count, .always = true),
             FIELD_AS(shard_summary, missing, &number_list_codec, .always = true),
             FIELD_AS(shard_summary, duplicated, &number_list_codec, .always = true),
             FIELD_AS(shard_summary, unfinished, &number_list_codec, .always = true));

DEFINE_CODEC(replayed_case,
             FIELD(replayed_case, path, .is_block = true, .key = "case", .always = true),
             FIELD_AS(replayed_case, outcome, ENUM_OF(replay_outcomes), .always = true),
             FIELD(replayed_case, error, .is_block = true));
DEFINE_CODEC(judged_history, FIELD(judged_history, file, .always = true),
             FIELD(judged_history, linearizable, ONLY_IF(judged_history, is_decided),
                   .always = true, .is_null_if_empty = true),
             FIELD(judged_history, operations, EVEN_EMPTY_IF(judged_history, has_operations)),
             FIELD(judged_history, limit), FIELD(judged_history, error, .is_block = true));

DEFINE_CODEC(variable_reading, FIELD(variable_reading, expression, .always = true),
             FIELD_AS(variable_reading, value, &any_json_codec), FIELD(variable_reading, text),
             FIELD(variable_reading, error));
DEFINE_LIST(variable_readings, &variable_reading_codec);

DEFINE_CODEC(timed_firing, FIELD(timed_firing, spec, .always = true),
             FIELD(timed_firing, call, .always = true), FIELD(timed_firing, path, .always = true),
             FIELD(timed_firing, program, .always = true), FIELD(timed_firing, pid, .always = true),
             FIELD(timed_firing, time_ms, .always = true),
             FIELD_AS(timed_firing, stack, &named_stack_codec, .always = true),
             FIELD_AS(timed_firing, variables, &variable_readings_codec));
DEFINE_CODEC(variable_history,
             FIELD_AS(variable_history, start, &variable_readings_codec, .always = true),
             FIELD_AS(variable_history, end, &variable_readings_codec, .always = true));

DEFINE_CODEC(result, FIELD(result, format, .always = true), FIELD(result, seed, .always = true),
             FIELD(result, runs, .always = true), FIELD(result, sites, .always = true),
             FIELD(result, complete, .always = true),
             FIELD_AS(result, findings, &finding_list_codec, .always = true),
             FIELD_AS(result, notes, &text_list_codec, .is_block = true, .always = true),
             FIELD(result, error, .is_block = true), FIELD(result, model),
             FIELD_AS(result, command, LIST_OF(&exact_codec), EVEN_EMPTY_IF(result, has_command)),
             FIELD_AS(result, shard, &shard_codec), FIELD_AS(result, shards, &shard_summary_codec),
             FIELD(result, cases, EVEN_EMPTY_IF(result, has_cases)),
             FIELD(result, steps, EVEN_EMPTY_IF(result, has_steps)),
             FIELD(result, skips, EVEN_EMPTY_IF(result, has_skips)),
             FIELD(result, runs_overlapped, EVEN_EMPTY_IF(result, has_runs_overlapped)),
             FIELD(result, faults_fired, EVEN_EMPTY_IF(result, has_faults_fired)),
             FIELD(result, faults_missed, EVEN_EMPTY_IF(result, has_faults_missed)),
             FIELD(result, calls_faulted, EVEN_EMPTY_IF(result, has_calls_faulted)),
             FIELD_AS(result, counts, &named_counts_codec, EVEN_EMPTY_IF(result, has_counts)),
             FIELD_AS(result, cuts, &cut_counts_codec, EVEN_EMPTY_IF(result, has_cuts)),
             FIELD(result, tried, EVEN_EMPTY_IF(result, has_tried)),
             FIELD_AS(result, missed, &text_list_codec),
             FIELD_AS(result, states, &state_counts_codec, EVEN_EMPTY_IF(result, has_states)),
             FIELD(result, reproduced, EVEN_EMPTY_IF(result, has_reproduced)),
             FIELD_AS(result, replayed, LIST_OF(&replayed_case_codec),
                      EVEN_EMPTY_IF(result, has_replayed)),
             FIELD_AS(result, histories, LIST_OF(&judged_history_codec),
                      EVEN_EMPTY_IF(result, has_histories)),
             FIELD(result, stale),
             FIELD_AS(result, faults, &fired_faults_codec, EVEN_EMPTY_IF(result, has_faults)),
             FIELD_AS(result, cut, &cut_story_codec),
             FIELD(result, status, EVEN_EMPTY_IF(result, has_status)),
             FIELD(result, case_path, .key = "case"), FIELD(result, stopped), FIELD(result, pid),
             FIELD(result, program), FIELD(result, threads, ALWAYS_WITH(result, pid)),
             FIELD_AS(result, firings, LIST_OF(&timed_firing_codec), ALWAYS_WITH(result, pid)),
             FIELD(result, attached_ms, ALWAYS_WITH(result, ended_by)), FIELD(result, ended_by),
             FIELD(result, signal), FIELD_AS(result, variables, &variable_history_codec),
             FIELD_AS(result, site_list, &site_entries_codec, EVEN_EMPTY_IF(result, has_site_list)),
             FIELD_AS(result, operations, &file_operations_codec,
                      EVEN_EMPTY_IF(result, has_operations)));

const char *site_outcome_name(enum site_outcome outcome)
{
    return site_outcomes[outcome ?: SITE_UNTRIED];
}

const char *replay_outcome_name(enum replay_outcome outcome)
{
    return replay_outcomes[outcome];
}

struct result result_new(int64_t seed)
{
    return (struct result){RESULT_FORMAT, seed, .complete = true};
}

struct result result_read(const json_t *json)
{
    struct result result = result_from_json(json);
    if (!result.error && !json_is_array(json_object_get(json, "findings")))
        result.error = xstrdup("the result is malformed");
    return result;
}

struct finding *result_add_finding(struct result *result, struct finding *finding)
{
    ARRAY_PUSH(result->findings, *finding);
    *finding = (struct finding){0};
    return &result->findings.items[result->findings.count - 1];
}

struct finding *result_find_finding(const struct result *result, const char *id)
{
    for (size_t i = 0; i < result->findings.count; i++)
        if (strcmp(result->findings.items[i].id ?: "", id) == 0)
            return &result->findings.items[i];
    return NULL;
}

void result_store_cores(struct result *result, const char *folder)
{
    for (size_t i = 0; i < result->findings.count; i++)
        finding_store_core(&result->findings.items[i], folder);
}

void result_set_faults(struct result *result, const struct injector *injector,
                       const struct fault_list *written)
{
    result->faults = fired_faults_of(injector, NULL);
    result->has_faults = true;
    const struct rule *rule = injector->rules.items;
    for (size_t i = 0; i < written->count && rule < injector->rules.items + injector->rules.count;
         i++) {
        if (written->items[i].spec.cut)
            continue;
        result->has_faults_fired = result->has_faults_missed = true;
        result->faults_fired += (int64_t)rule->fired;
        result->faults_missed += rule->fired == 0;
        if (rule->fired == 0)
            result_note(result, "the fault %s never fired; %" PRIu64 " call%s matched it",
                        written->items[i].text, rule->seen, plural(rule->seen));
        rule++;
    }
}

void result_note(struct result *result, const char *format, ...)
{
    AUTO(text) struct text note = {0};
    va_list args;
    va_start(args, format);
    text_vformat(&note, format, args);
    va_end(args);
    /* One that has crossed from a worker or a file is spelt out already. */
    AUTO(free) char *spelt = spelt_lines(text_string(&note), note.length);
    for (size_t i = 0; i < result->notes.count; i++)
        if (strcmp(result->notes.items[i] ?: "", spelt) == 0)
            return;
    ARRAY_PUSH(result->notes, STEAL(spelt));
}

void result_note_io_uring(struct result *result)
{
    result_note(result, "io_uring was answered with ENOSYS, since its calls cannot be failed");
}

void result_add_notes(struct result *result, const text_list *notes)
{
    for (size_t i = 0; i < notes->count; i++)
        if (notes->items[i])
            result_note(result, "%s", notes->items[i]);
}
