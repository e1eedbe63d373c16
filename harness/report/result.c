#include "harness/report/result.h"

#include "harness/finding/cores.h"
#include "harness/finding/describe.h"

#include <inttypes.h>

/* A member with a `has_` flag of its name. */
#define FLAGGED(type, member) FIELD(type, member, EVEN_EMPTY_IF(type, has_##member))
#define FLAGGED_AS(type, member, codec)                                                            \
    FIELD_AS(type, member, codec, EVEN_EMPTY_IF(type, has_##member))

const char *const site_outcomes[] = {[SITE_UNTRIED] = "untried",
                                     [SITE_MISSED] = "missed",
                                     [SITE_HELD] = "held",
                                     [SITE_FAILED] = "failed"};
const char *const replay_outcomes[] = {[REPLAY_ERROR] = "error",
                                       [REPLAY_PASS] = "pass",
                                       [REPLAY_FAIL] = "fail",
                                       [REPLAY_STALE] = "stale"};

const struct codec shard_codec = {CODEC_CUSTOM, sizeof(struct shard), .custom = &number_pair};

DEFINE_CODEC(site_entry, FIELD(site_entry, id, .always = true),
             FIELD(site_entry, call, .always = true), FIELD(site_entry, path, .always = true),
             FIELD(site_entry, program, .always = true), FIELD(site_entry, count, .always = true),
             FIELD_AS(site_entry, stack, &named_stack_codec, .always = true),
             FIELD(site_entry, where), FIELD(site_entry, faults),
             FIELD(site_entry, tried, ALWAYS_WITH(site_entry, outcome)),
             FIELD_AS(site_entry, outcome, ENUM_OF(site_outcomes)),
             FIELD(site_entry, findings, ALWAYS_WITH(site_entry, outcome)));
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
             FIELD(state_counts, disk), FLAGGED(state_counts, after_faults),
             FLAGGED(state_counts, share));
DEFINE_CODEC(shard_summary, FIELD(shard_summary, count, .always = true),
             FIELD(shard_summary, missing, .always = true),
             FIELD(shard_summary, duplicated, .always = true),
             FIELD(shard_summary, unfinished, .always = true));

static DEFINE_CODEC(replayed_case,
                    FIELD(replayed_case, path, .is_block = true, .key = "case", .always = true),
                    FIELD_AS(replayed_case, outcome, ENUM_OF(replay_outcomes), .always = true),
                    FIELD(replayed_case, error, .is_block = true));
static DEFINE_CODEC(judged_history, FIELD(judged_history, file, .always = true),
                    FIELD(judged_history, linearizable, ONLY_IF(judged_history, is_decided),
                          .always = true, .is_null_if_empty = true),
                    FLAGGED(judged_history, operations), FIELD(judged_history, limit),
                    FIELD(judged_history, error, .is_block = true));

static DEFINE_CODEC(variable_reading, FIELD(variable_reading, expression, .always = true),
                    FIELD_AS(variable_reading, value, &any_json_codec),
                    FIELD(variable_reading, text), FIELD(variable_reading, error));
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

DEFINE_CODEC(
    result, FIELD(result, format, .always = true), FIELD(result, seed, .always = true),
    FIELD(result, runs, .always = true), FIELD(result, sites, .always = true),
    FIELD(result, complete, .always = true),
    FIELD_AS(result, findings, &finding_list_codec, .always = true),
    FIELD(result, notes, .is_block = true, .always = true), FIELD(result, error, .is_block = true),
    FIELD(result, model), FLAGGED_AS(result, command, LIST_OF(&exact_codec)),
    FIELD_AS(result, shard, &shard_codec), FIELD_AS(result, shards, &shard_summary_codec),
    FLAGGED(result, cases), FLAGGED(result, steps), FLAGGED(result, skips),
    FLAGGED(result, runs_overlapped), FLAGGED(result, faults_fired), FLAGGED(result, faults_missed),
    FLAGGED(result, calls_faulted), FLAGGED_AS(result, counts, &named_counts_codec),
    FLAGGED_AS(result, cuts, &cut_counts_codec), FLAGGED(result, tried), FIELD(result, missed),
    FLAGGED_AS(result, states, &state_counts_codec), FLAGGED(result, reproduced),
    FLAGGED_AS(result, replayed, LIST_OF(&replayed_case_codec)),
    FLAGGED_AS(result, histories, LIST_OF(&judged_history_codec)), FIELD(result, stale),
    FLAGGED_AS(result, faults, &fired_faults_codec), FIELD_AS(result, cut, &cut_story_codec),
    FLAGGED(result, status), FIELD(result, case_path, .key = "case"), FIELD(result, stopped),
    FIELD(result, pid), FIELD(result, program), FIELD(result, threads, ALWAYS_WITH(result, pid)),
    FIELD_AS(result, firings, LIST_OF(&timed_firing_codec), ALWAYS_WITH(result, pid)),
    FIELD(result, attached_ms, ALWAYS_WITH(result, ended_by)), FIELD(result, ended_by),
    FIELD(result, signal), FIELD_AS(result, variables, &variable_history_codec),
    FLAGGED_AS(result, site_list, &site_entries_codec),
    FLAGGED_AS(result, operations, &file_operations_codec));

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
    for (EACH_ITEM(finding, result->findings))
        if (strcmp(finding->id ?: "", id) == 0)
            return finding;
    return NULL;
}

void result_store_cores(struct result *result, const char *folder)
{
    for (EACH_ITEM(finding, result->findings))
        finding_store_core(finding, folder);
}

void result_set_faults(struct result *result, const struct injector *injector,
                       const struct fault_list *written)
{
    result->faults = fired_faults_of(injector, NULL);
    result->has_faults = true;
    const struct rule *rule = injector->rules.items;
    for (EACH_ITEM(fault, *written)) {
        if (fault->spec.cut || rule == injector->rules.items + injector->rules.count)
            continue;
        result->has_faults_fired = result->has_faults_missed = true;
        result->faults_fired += (int64_t)rule->fired;
        result->faults_missed += rule->fired == 0;
        if (rule->fired == 0)
            result_note(result, "the fault %s never fired; %" PRIu64 " call%s matched it",
                        fault->text, rule->seen, plural(rule->seen));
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

struct result sanitized_result(const struct result *given)
{
    struct result result = *given;
    result.site_list = (site_entries){0};
    result.operations = (file_operations){0};
    codec_own(&result_codec, &result);
    codec_spell_out(&result_codec, &result, false);
    return result;
}

bool note_is_warning(const char *note)
{
    return note && starts_with(note, "warning: ");
}
