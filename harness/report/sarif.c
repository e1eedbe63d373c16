#include "harness/report/sarif.h"

#include "harness/base/console.h"
#include "harness/case/portable.h"
#include "harness/finding/describe.h"
#include "harness/report/place.h"
#include "harness/report/result_summary.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"

#include <string.h>

#define ROOT_ID "%SRCROOT%"
#define SCHEMA                                                                                     \
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"

/* The last stands for any other. */
static const struct kind {
    const char *id, *title, *meaning;
} kinds[] = {
    {"crash", "The program crashes", "It died by a signal, or ended in the middle of a step."},
    {"hang", "The program hangs", "It made no progress, or passed a limit on its resources."},
    {"false-success", "A failure is reported as success",
     "A call failed and the output is wrong or in doubt, but the exit status was 0."},
    {"data-loss", "Data is lost",
     "After a fault, a kill or a power cut, data that existed before is nowhere to be found."},
    {"leak", "Something is left behind", "A process, memory or a descriptor outlived the work."},
    {"check", "The check command fails", "The --check command refused what a run left."},
    {"status", "The state differs from the model's",
     "The system reported a status that the model does not allow after these steps."},
    {"postcondition", "A step's result differs from the model's",
     "A step returned what the model does not allow, or an assertion failed."},
    {"not-linearizable", "Concurrent operations fit no order",
     "No order of the operations respects both real time and the model."},
    {"finding", "A finding of another kind", "This version of mishap does not know its kind."},
};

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

static json_t *location_of(const struct place *place, const json_t *frame)
{
    json_t *location = json_object();
    if (place->path)
        json_object_set_new(location, "physicalLocation",
                            json_pack("{s:{s:o,s:s*},s:{s:I}}", "artifactLocation", "uri",
                                      uri_of(place->path, ""), "uriBaseId",
                                      place->path[0] == '/' ? NULL : ROOT_ID, "region", "startLine",
                                      (json_int_t)(place->line ?: 1)));
    if (json_string_at(frame, "function"))
        json_object_set_new(location, "logicalLocations",
                            json_pack("[{s:s,s:s}]", "fullyQualifiedName",
                                      json_string_at(frame, "function"), "kind", "function"));
    if (frame) {
        AUTO(text) struct text words = {0};
        text_add_frame(&words, frame);
        json_object_set_new(location, "message", message(text_string(&words)));
    }
    return location;
}

static void add_stack(json_t *stacks, const char *root, const json_t *holder, const char *title,
                      const char *name)
{
    AUTO(json) json_t *frames = json_array();
    size_t i = 0;
    const json_t *frame = NULL;
    json_array_foreach(json_object_get(holder, "stack"), i, frame) {
        AUTO(place) struct place place = place_of_frame(root, frame);
        /* A library's relative path does not start at our checkout. */
        if (place.path && !place.is_ours && place.path[0] != '/')
            auto_place(&place);
        json_array_append_new(frames,
                              json_pack("{s:o,s:s*}", "location", location_of(&place, frame),
                                        "module", json_string_at(frame, "module")));
    }
    AUTO(free) char *words = xformat("%s%s", title, name);
    AUTO(json) json_t *stack = json_pack("{s:o,s:O}", "message", message(words), "frames", frames);
    /* The schema wants them to differ, and the threads of a pool do not. */
    for (i = 0; i < json_array_size(stacks); i++)
        if (json_equal(json_array_get(stacks, i), stack))
            return;
    if (json_array_size(frames) > 0)
        json_array_append(stacks, stack);
}

static json_t *stacks_of(const char *root, const json_t *finding)
{
    json_t *stacks = json_array();
    size_t i = 0;
    const json_t *item = NULL;
    add_stack(stacks, root, text_own_stack(finding) ? finding : NULL, "",
              string_or(finding, "signal", string_or(finding, "kind", "")));
    json_array_foreach(json_object_get(finding, "faults"), i, item)
        add_stack(stacks, root, item, "fault: ", string_or(item, "spec", "?"));
    json_array_foreach(json_object_get(json_object_get(finding, "cut"), "lost"), i, item)
        add_stack(stacks, root, item, "lost: ", string_or(item, "what", "?"));
    json_array_foreach(json_object_get(finding, "threads"), i, item)
        add_stack(stacks, root, item, "a thread of ", string_or(item, "program", "?"));
    return stacks;
}

/* Lists show the first line of a message, and the rest on request. */
static json_t *message_of(const json_t *finding)
{
    AUTO(text) struct text text = {0};
    text_format(&text, "%s\n", string_or(finding, "summary", "A finding"));
    text_add_finding_body(&text, finding);
    while (text.length > 0 && text.bytes[text.length - 1] == '\n')
        text.bytes[--text.length] = '\0';
    return message(text.bytes);
}

static json_t *result_of(const char *root, const json_t *finding)
{
    size_t rule = 0;
    while (rule + 1 < COUNT_OF(kinds) &&
           strcmp(kinds[rule].id, string_or(finding, "kind", "")) != 0)
        rule++;
    AUTO(place) struct place place = place_of_finding(root, finding);
    /* GitHub refuses a whole file for one result without a location. */
    if (!place.path)
        place.path = xstrdup(".");
    const bool accepted = json_true_at(finding, "accepted");
    json_t *suppressions = json_array();
    if (accepted)
        json_array_append_new(suppressions, json_pack("{s:s,s:s,s:s*}", "kind", "external",
                                                      "status", "accepted", "justification",
                                                      json_string_at(finding, "accepted_because")));
    return json_pack(
        "{s:s,s:I,s:s,s:o,s:[o],s:o,s:{s:s*},s:o}", "ruleId", kinds[rule].id, "ruleIndex",
        (json_int_t)rule, "level", accepted ? "note" : "error", "message", message_of(finding),
        "locations",
        location_of(&place, place.frame ?: stack_culprit(json_object_get(finding, "stack"))),
        "stacks", stacks_of(root, finding), "partialFingerprints", "mishapId/v1",
        json_string_at(finding, "id"), "suppressions", suppressions);
}

static json_t *describe_tool(void)
{
    json_t *rules = json_array();
    for (const struct kind *kind = kinds; kind < kinds + COUNT_OF(kinds); kind++)
        json_array_append_new(
            rules,
            json_pack("{s:s,s:o,s:o,s:o,s:{s:s}}", "id", kind->id, "shortDescription",
                      message(kind->title), "fullDescription", message(kind->meaning), "help",
                      message("Run `mishap replay CASE` to see it again, with --gdb to stop "
                              "there. To accept it, list its id in a file for --accept."),
                      "defaultConfiguration", "level", "error"));
    return json_pack("{s:{s:s,s:s,s:s,s:o}}", "driver", "name", "mishap", "version", MISHAP_VERSION,
                     "semanticVersion", MISHAP_VERSION, "rules", rules);
}

static void notify(json_t *notifications, const char *level, const char *words)
{
    if (words)
        json_array_append_new(notifications,
                              json_pack("{s:s,s:o}", "level", level, "message", message(words)));
}

static json_t *describe_invocation(const json_t *report)
{
    const bool whole = json_true_at(report, "complete") && !standing_error(report);
    json_t *notifications = json_array();
    if (!whole)
        notify(notifications, "error",
               standing_error(report) ?: "it stopped before the end of its work");
    size_t i = 0;
    const json_t *note = NULL;
    json_array_foreach(json_object_get(report, "notes"), i, note)
        notify(notifications,
               starts_with(json_string_value(note) ?: "", "warning: ") ? "warning" : "note",
               json_string_value(note));
    AUTO(free) char *subject = standing_subject(report);
    return json_pack("{s:b,s:o,s:{s:s,s:o,s:I,s:I}}", "executionSuccessful", whole,
                     "toolExecutionNotifications", notifications, "properties", "job",
                     standing_job(report), "subject", json_text(subject), "seed",
                     (json_int_t)json_int_at(report, "seed"), "runs",
                     (json_int_t)json_int_at(report, "runs"));
}

char *sarif_render(const json_t *result)
{
    AUTO(json) json_t *report = sanitized_copy(result);
    AUTO(free) char *root = project_root();
    const json_t *findings = json_object_get(report, "findings");
    json_t *results = json_array();
    for (size_t i = 0; i < json_array_size(findings); i++)
        json_array_append_new(results, result_of(root, json_array_get(findings, i)));
    AUTO(json)
    json_t *log = json_pack("{s:s,s:s,s:[{s:o,s:[o],s:{s:{s:o*}},s:o}]}", "$schema", SCHEMA,
                            "version", "2.1.0", "runs", "tool", describe_tool(), "invocations",
                            describe_invocation(report), "originalUriBaseIds", ROOT_ID, "uri",
                            root ? uri_of(root, "/") : NULL, "results", results);
    return json_render(log);
}
