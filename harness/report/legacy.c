#include "harness/report/legacy.h"

#include "harness/case/case.h"
#include "harness/finding/describe.h"
#include "harness/report/accept.h"
#include "harness/report/report.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"
#include "harness/report/text_cut.h"

#include <inttypes.h>

json_t *report_new(uint64_t seed)
{
    return json_pack("{s:i,s:I,s:i,s:i,s:b,s:[],s:[]}", "format", RESULT_FORMAT, "seed",
                     (json_int_t)seed, "runs", 0, "sites", 0, "complete", 1, "findings", "notes");
}

void report_add_finding(json_t *report, json_t *finding)
{
    json_array_append_new(json_object_get(report, "findings"), finding);
}

json_t *report_find_finding(const json_t *report, const char *id)
{
    const json_t *findings = json_object_get(report, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++)
        if (strcmp(string_or(json_array_get(findings, i), "id", ""), id) == 0)
            return json_array_get(findings, i);
    return NULL;
}

void report_note(json_t *report, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    AUTO(json) json_t *note = json_vtextf(format, args);
    va_end(args);
    json_t *notes = json_object_get(report, "notes");
    for (size_t i = 0; i < json_array_size(notes); i++)
        if (json_equal(json_array_get(notes, i), note))
            return;
    json_array_append(notes, note);
}

void report_note_io_uring(json_t *report)
{
    report_note(report, "io_uring was answered with ENOSYS, since its calls cannot be failed");
}

void report_add_notes(json_t *report, const json_t *notes)
{
    for (size_t i = 0; i < json_array_size(notes); i++)
        if (json_is_string(json_array_get(notes, i)))
            report_note(report, "%s", json_string_value(json_array_get(notes, i)));
}

void describe_rules(json_t *report, const struct injector *injector,
                    const struct fault_list *written)
{
    json_object_set_new(report, "faults", describe_faults(injector, NULL));
    const struct rule *rule = injector->rules.items;
    for (size_t i = 0; i < written->count && rule < injector->rules.items + injector->rules.count;
         i++) {
        if (written->items[i].spec.cut)
            continue;
        json_count(report, "faults_fired", (int64_t)rule->fired);
        json_count(report, "faults_missed", rule->fired == 0);
        if (rule->fired == 0)
            report_note(report, "the fault %s never fired; %" PRIu64 " call%s matched it",
                        written->items[i].text, rule->seen, plural(rule->seen));
        rule++;
    }
}

void legacy_text_add_stack(struct text *out, const json_t *json, int indent, size_t limit)
{
    AUTO(named_stack) named_stack typed = named_stack_from_json(json);
    text_add_stack(out, &typed, indent, limit);
}

void legacy_text_add_frame(struct text *out, const json_t *json)
{
    AUTO(named_frame) struct named_frame typed = named_frame_from_json(json);
    text_add_frame(out, &typed);
}

void legacy_text_add_faults(struct text *out, const json_t *json, int64_t step, int indent)
{
    AUTO(fired_faults) fired_faults typed = fired_faults_from_json(json);
    text_add_faults(out, &typed, step, indent);
}

void legacy_text_add_notes(struct text *out, const json_t *json)
{
    AUTO(text_list) text_list typed = text_list_from_json(json);
    text_add_notes(out, &typed);
}

void legacy_text_add_cut(struct text *out, const json_t *json)
{
    AUTO(cut_story) struct cut_story typed = cut_story_from_json(json);
    text_add_cut(out, &typed);
}

void report_print_part(const json_t *report)
{
    AUTO(result) struct result result = result_from_json(report);
    result_print_part(&result);
    for (size_t i = 0; i < result.findings.count; i++)
        json_array_set_new(json_object_get(report, "findings"), i,
                           finding_to_json(&result.findings.items[i]));
}

void report_print_advice(const json_t *report)
{
    AUTO(result)
    struct result result = {.findings =
                                finding_list_from_json(json_object_get(report, "findings"))};
    result_print_advice(&result);
}

void report_print(const json_t *report)
{
    report_print_part(report);
    report_print_advice(report);
}

int report_conclude(json_t *report, const struct config *config, int r, struct error *err)
{
    if (json_object_get(report, "checks"))
        return document_conclude(report, config, r, err);
    AUTO(result) struct result result = result_from_json(report);
    return result_conclude(&result, config, r, err);
}

int report_work(int (*work)(const struct config *, struct result *, struct error *),
                const struct config *config, json_t *report, struct error *err)
{
    AUTO(result) struct result result = result_from_json(report);
    const int r = work(config, &result, err);
    json_object_update_new(report, result_to_json(&result));
    return r;
}

bool accept_covers(const json_t *finding)
{
    return accept_lists(json_string_at(finding, "id"));
}

const char *string_or(const json_t *object, const char *key, const char *fallback)
{
    return json_string_at(object, key) ?: fallback;
}

json_t *sanitized_copy(const json_t *value)
{
    AUTO(free) char *line = json_is_string(value) ? spelt_line(json_string_value(value)) : NULL;
    json_t *copy = line ? json_string(line) : json_copy((json_t *)value);
    for (size_t i = 0; i < json_array_size(copy); i++)
        json_array_set_new(copy, i, sanitized_copy(json_array_get(copy, i)));
    for (void *at = json_object_iter(copy); at; at = json_object_iter_next(copy, at))
        json_object_iter_set_new(copy, at, sanitized_copy(json_object_iter_value(at)));
    return copy;
}
