#include "harness/report/legacy.h"

#include "harness/case/case.h"
#include "harness/finding/describe.h"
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

void(text_add_stack)(struct text *out, const named_stack *typed, int indent, size_t limit)
{
    AUTO(json) json_t *json = named_stack_to_json(typed);
    legacy_text_add_stack(out, json, indent, limit);
}

void(text_add_frame)(struct text *out, const struct named_frame *typed)
{
    AUTO(json) json_t *json = named_frame_to_json(typed);
    legacy_text_add_frame(out, json);
}

void(text_add_faults)(struct text *out, const fired_faults *typed, int64_t step, int indent)
{
    AUTO(json) json_t *json = fired_faults_to_json(typed);
    legacy_text_add_faults(out, json, step, indent);
}

void(text_add_notes)(struct text *out, const text_list *typed)
{
    AUTO(json) json_t *json = text_list_to_json(typed);
    legacy_text_add_notes(out, json);
}

void(text_add_cut)(struct text *out, const struct cut_story *typed)
{
    AUTO(json) json_t *json = cut_story_to_json(typed);
    legacy_text_add_cut(out, json);
}

static void read_back(struct result *result, const json_t *report)
{
    auto_result(result);
    *result = result_from_json(report);
}

void result_print_part(struct result *result)
{
    AUTO(json) json_t *report = result_to_json(result);
    report_print_part(report);
}

void result_print_advice(const struct result *result)
{
    AUTO(json) json_t *report = result_to_json(result);
    report_print_advice(report);
}

void result_print(struct result *result)
{
    AUTO(json) json_t *report = result_to_json(result);
    report_print(report);
}

int result_conclude(struct result *result, const struct config *config, int r, struct error *err)
{
    AUTO(json) json_t *report = result_to_json(result);
    const int status = report_conclude(report, config, r, err);
    read_back(result, report);
    return status;
}

int document_conclude(json_t *document, const struct config *config, int r, struct error *err)
{
    return report_conclude(document, config, r, err);
}
