/* A result as SARIF, for code review. */
#include "harness/base/console.h"
#include "harness/case/portable.h"
#include "harness/report/outputs.h"
#include "harness/report/place.h"
#include "harness/report/result_summary.h"
#include "harness/report/text.h"

#include <string.h>

#define ROOT_ID "%SRCROOT%"
#define SCHEMA                                                                                     \
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"

/* In the order of their indices in the file. The last stands for any other kind. */
static const struct sarif_rule {
    enum finding_kind kind;
    const char *title, *meaning;
} rules[] = {
    {FINDING_CRASH, "The program crashes",
     "It died by a signal, or ended in the middle of a step."},
    {FINDING_HANG, "The program hangs", "It made no progress, or passed a limit on its resources."},
    {FINDING_FALSE_SUCCESS, "A failure is reported as success",
     "A call failed and the output is wrong or in doubt, but the exit status was 0."},
    {FINDING_DATA_LOSS, "Data is lost",
     "After a fault, a kill or a power cut, data that existed before is nowhere to be found."},
    {FINDING_LEAK, "Something is left behind",
     "A process, memory or a descriptor outlived the work."},
    {FINDING_CHECK, "The check command fails", "The --check command refused what a run left."},
    {FINDING_STATUS, "The state differs from the model's",
     "The system reported a status that the model does not allow after these steps."},
    {FINDING_POSTCONDITION, "A step's result differs from the model's",
     "A step returned what the model does not allow, or an assertion failed."},
    {FINDING_NOT_LINEARIZABLE, "Concurrent operations fit no order",
     "No order of the operations respects both real time and the model."},
    {FINDING_NONE, "A finding of another kind", "This version of mishap does not know its kind."},
};

static const char *rule_id(const struct sarif_rule *rule)
{
    return finding_kind_name(rule->kind) ?: "finding";
}

/* Braces would be placeholders, and [text](target) a link. */
static json_t *message(const char *styled)
{
    AUTO(text) struct text text = {0};
    const bool could_link = strstr(styled, "](") != NULL;
    for (const char *at = styled; *at; at++) {
        if (*at == '{' || *at == '}')
            text_add_bytes(&text, at, 1);
        else if (could_link && strchr("[]\\", *at))
            text_add(&text, "\\");
        text_add_bytes(&text, at, !strchr(STYLES, *at));
    }
    return json_pack("{s:o}", "text", json_text(text.length ? text.bytes : "?"));
}

static json_t *uri_of(const char *path, const char *ending)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._~/";
    AUTO(text) struct text uri = {0};
    text_add(&uri, *path == '/' ? "file://" : "");
    for (; *path; path++)
        text_format(&uri, strchr(plain, *path) ? "%c" : "%%%02X", (uint8_t)*path);
    text_add(&uri, ends_with(uri.bytes, ending) ? "" : ending);
    return json_string(uri.bytes);
}

static json_t *location_of(const struct place *place, const struct named_frame *frame)
{
    json_t *location = json_object();
    if (place->path)
        json_object_set_new(location, "physicalLocation",
                            json_pack("{s:{s:o,s:s*},s:{s:I}}", "artifactLocation", "uri",
                                      uri_of(place->path, ""), "uriBaseId",
                                      place->path[0] == '/' ? NULL : ROOT_ID, "region", "startLine",
                                      (json_int_t)(place->line ?: 1)));
    if (frame && frame->function)
        json_object_set_new(
            location, "logicalLocations",
            json_pack("[{s:s,s:s}]", "fullyQualifiedName", frame->function, "kind", "function"));
    if (frame) {
        AUTO(text) struct text words = {0};
        text_add_frame(&words, frame);
        json_object_set_new(location, "message", message(text_string(&words)));
    }
    return location;
}

static void add_stack(json_t *stacks, const char *root, const named_stack *given, const char *title,
                      const char *name)
{
    AUTO(json) json_t *frames = json_array();
    for (EACH_ITEM(frame, *given)) {
        AUTO(place) struct place place = place_of_frame(root, frame);
        /* A library's relative path does not start at our checkout. */
        if (place.path && !place.is_ours && place.path[0] != '/')
            auto_place(&place);
        json_array_append_new(frames,
                              json_pack("{s:o,s:s*}", "location", location_of(&place, frame),
                                        "module", frame->module));
    }
    AUTO(free) char *words = xformat("%s%s", title, name);
    AUTO(json) json_t *stack = json_pack("{s:o,s:O}", "message", message(words), "frames", frames);
    /* The schema wants them to differ, and the threads of a pool do not. */
    for (size_t i = 0; i < json_array_size(stacks); i++)
        if (json_equal(json_array_get(stacks, i), stack))
            return;
    if (json_array_size(frames) > 0)
        json_array_append(stacks, stack);
}

static json_t *stacks_of(const char *root, const struct finding *finding)
{
    json_t *stacks = json_array();
    if (finding_has_own_stack(finding))
        add_stack(stacks, root, &finding->stack, "", finding->signal ?: finding_kind_of(finding) ?: "");
    for (EACH_ITEM(fault, finding->faults))
        add_stack(stacks, root, &fault->stack, "fault: ", fault->spec ?: "?");
    for (EACH_ITEM(op, finding->cut.lost))
        add_stack(stacks, root, &op->stack, "lost: ", op->what ?: "?");
    for (EACH_ITEM(thread, finding->threads))
        add_stack(stacks, root, &thread->stack, "a thread of ", thread->program ?: "?");
    return stacks;
}

/* Lists show the first line of a message, and the rest on request. */
static json_t *message_of(const struct finding *finding)
{
    AUTO(text) struct text text = {0};
    text_format(&text, "%s\n", finding->summary ?: "A finding");
    text_add_finding_body(&text, finding);
    while (text.length > 0 && text.bytes[text.length - 1] == '\n')
        text.bytes[--text.length] = '\0';
    return message(text.bytes);
}

static json_t *result_of(const char *root, const struct finding *finding)
{
    size_t rule = 0;
    while (rule + 1 < COUNT_OF(rules) && rules[rule].kind != finding->kind)
        rule++;
    AUTO(place) struct place place = place_of_finding(root, finding);
    /* GitHub refuses a whole file for one result without a location. */
    if (!place.path)
        place.path = xstrdup(".");
    const bool accepted = finding->accepted;
    json_t *suppressions = json_array();
    if (accepted)
        json_array_append_new(suppressions,
                              json_pack("{s:s,s:s,s:s*}", "kind", "external", "status", "accepted",
                                        "justification", finding->accepted_because));
    return json_pack("{s:s,s:I,s:s,s:o,s:[o],s:o,s:{s:s*},s:o}", "ruleId", rule_id(&rules[rule]),
                     "ruleIndex", (json_int_t)rule, "level", accepted ? "note" : "error", "message",
                     message_of(finding), "locations",
                     location_of(&place, place.frame ?: named_stack_own_frame(&finding->stack)),
                     "stacks", stacks_of(root, finding), "partialFingerprints", "mishapId/v1",
                     finding->id, "suppressions", suppressions);
}

static json_t *describe_tool(void)
{
    json_t *list = json_array();
    for (const struct sarif_rule *rule = rules; rule < rules + COUNT_OF(rules); rule++)
        json_array_append_new(
            list, json_pack("{s:s,s:o,s:o,s:o,s:{s:s}}", "id", rule_id(rule), "shortDescription",
                            message(rule->title), "fullDescription", message(rule->meaning), "help",
                            message("Run `mishap replay CASE` to see it again, with --gdb to stop "
                                    "there. To accept it, list its id in a file for --accept."),
                            "defaultConfiguration", "level", "error"));
    return json_pack("{s:{s:s,s:s,s:s,s:o}}", "driver", "name", "mishap", "version", MISHAP_VERSION,
                     "semanticVersion", MISHAP_VERSION, "rules", list);
}

static void notify(json_t *notifications, const char *level, const char *words)
{
    if (words)
        json_array_append_new(notifications,
                              json_pack("{s:s,s:o}", "level", level, "message", message(words)));
}

static json_t *describe_invocation(const struct result *result)
{
    const bool whole = result->complete && !result->error;
    json_t *notifications = json_array();
    if (!whole)
        notify(notifications, "error", result->error ?: "it stopped before the end of its work");
    for (EACH_ITEM(note, result->notes))
        notify(notifications, note_is_warning(*note) ? "warning" : "note", *note);
    AUTO(result_summary) struct result_summary summary = result_summary_of(result);
    return json_pack("{s:b,s:o,s:{s:s,s:o,s:I,s:I}}", "executionSuccessful", whole,
                     "toolExecutionNotifications", notifications, "properties", "job", summary.job,
                     "subject", json_text(summary.subject), "seed", (json_int_t)result->seed,
                     "runs", (json_int_t)result->runs);
}

char *sarif_render(const struct result *given)
{
    AUTO(result) struct result result = sanitized_result(given);
    AUTO(free) char *root = project_root();
    json_t *results = json_array();
    for (size_t i = 0; i < result.findings.count; i++)
        json_array_append_new(results, result_of(root, &result.findings.items[i]));
    AUTO(json)
    json_t *log = json_pack("{s:s,s:s,s:[{s:o,s:[o],s:{s:{s:o*}},s:o}]}", "$schema", SCHEMA,
                            "version", "2.1.0", "runs", "tool", describe_tool(), "invocations",
                            describe_invocation(&result), "originalUriBaseIds", ROOT_ID, "uri",
                            root ? uri_of(root, "/") : NULL, "results", results);
    return json_render(log);
}
