#include "harness/report/text.h"

#include "harness/base/console.h"
#include "harness/report/sanitize.h"
#include "harness/report/text_cut.h"
#include "harness/report/text_timeline.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

enum { SHOWN_BYTES = 64, SHOWN_ITEMS = 32, FAULT_FRAMES = 6, CRASH_FRAMES = 16, OUTPUT_LINES = 20 };

static void add_value(struct text *out, const json_t *value)
{
    AUTO(text) struct text bytes = {0};
    if (json_is_integer(value)) {
        text_format(out, "%lld", json_integer_value(value));
    } else if (json_is_boolean(value)) {
        text_add(out, json_is_true(value) ? "true" : "false");
    } else if (json_read_exact(value, &bytes)) {
        text_add_quoted(out, bytes.bytes, bytes.length, SHOWN_BYTES);
    } else if (json_is_array(value)) {
        text_add(out, "[");
        for (size_t i = 0; i < MIN(json_array_size(value), (size_t)SHOWN_ITEMS); i++)
            text_format(out, "%s%lld", i ? ", " : "", json_integer_value(json_array_get(value, i)));
        if (json_array_size(value) > SHOWN_ITEMS)
            text_format(out, ", ... (%zu items)", json_array_size(value));
        text_add(out, "]");
    } else if (json_string_at(value, "stale")) {
        text_format(out, "stale %s", json_string_at(value, "stale"));
    } else {
        text_add(out, json_true_at(value, "foreign") ? "foreign" : string_or(value, "ref", "NULL"));
    }
}

void text_add_step(struct text *out, const json_t *given)
{
    AUTO(json) json_t *step = sanitized_copy(given);
    const json_t *creates = json_object_get(step, "creates");
    for (size_t i = 0; i < json_array_size(creates); i++)
        text_format(out, "%s%s", json_string_value(json_array_get(creates, i)) ?: "?",
                    i + 1 < json_array_size(creates) ? ", " : " = ");
    text_format(out, "%s(", string_or(step, "command", "?"));
    const char *separator = "";
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(json_object_get(step, "args"), name, value) {
        text_format(out, "%s%s=", separator, name);
        add_value(out, value);
        separator = ", ";
    }
    text_add(out, ")");
    if (json_true_at(step, "skipped"))
        text_add(out, DIM "  skipped" PLAIN);
    else if (json_true_at(step, "cut_off"))
        text_add(out, DIM "  cut off" PLAIN);
    else if (json_string_at(step, "result"))
        text_format(out, DIM "  -> %s" PLAIN, json_string_at(step, "result"));
}

void text_add_block(struct text *out, const char *lines, int indent, const char *prefix)
{
    while (*lines) {
        const size_t length = strcspn(lines, "\n");
        text_format(out, "%*s%s%.*s\n", indent, "", prefix, (int)length, lines);
        lines += length + (lines[length] == '\n');
    }
}

void text_add_fault(struct text *out, const json_t *given)
{
    AUTO(json) json_t *fault = sanitized_copy(given);
    const char *cut = json_string_at(fault, "cut");
    text_format(out, YELLOW "fault:  %s" PLAIN, string_or(fault, "spec", "?"));
    if (json_int_at(fault, "recovery") || cut)
        text_format(out, "  %s the %s", cut ?: "inside",
                    json_int_at(fault, "recovery") ? "recovery" : "step");
    if (cut && json_string_at(fault, "call"))
        text_format(out, ", after %s", json_string_at(fault, "call"));
    if (json_string_at(fault, "path") && !strstr(string_or(fault, "spec", ""), ":path="))
        text_format(out, "%s on %s", cut ? "" : " ", json_string_at(fault, "path"));
    if (json_int_at(fault, "fired") > 1)
        text_format(out, "  (fired %" PRId64 " times)", json_int_at(fault, "fired"));
}

void legacy_text_add_faults(struct text *out, const json_t *faults, int64_t step, int indent)
{
    for (size_t i = 0; i < json_array_size(faults); i++) {
        const json_t *fault = json_array_get(faults, i);
        if (json_int_at(fault, "step") != step)
            continue;
        text_format(out, "%*s", indent, "");
        text_add_fault(out, fault);
        text_add(out, "\n");
        text_add_stack(out, json_object_get(fault, "stack"), indent + 8, FAULT_FRAMES);
        if (json_string_at(fault, "cut"))
            text_format(out, "%*s" DIM "the system restarts" PLAIN "\n", indent, "");
    }
}

static void add_steps(struct text *out, const json_t *finding)
{
    const json_t *steps = json_object_get(finding, "steps");
    const int width = json_array_size(steps) < 10 ? 3 : json_array_size(steps) < 100 ? 4 : 5;
    for (size_t i = 0; i < json_array_size(steps); i++) {
        if (json_int_at(json_array_get(steps, i), "branch")) {
            i = text_add_timeline(out, finding, i, width) - 1;
            continue;
        }
        text_format(out, "%*zu  ", width, i + 1);
        text_add_step(out, json_array_get(steps, i));
        text_add(out, "\n");
        text_add_faults(out, json_object_get(finding, "faults"), (int64_t)i + 1, width + 4);
    }
    text_add_faults(out, json_object_get(finding, "faults"), 0, 2);
    if (json_array_size(steps) + json_array_size(json_object_get(finding, "faults")) > 0)
        text_add(out, "\n");
}

char *text_field_cell(const json_t *field, const char *key)
{
    const json_t *value = json_object_get(field, key);
    if (json_is_integer(value))
        return xformat("%lld", json_integer_value(value));
    if (!json_is_string(value))
        return xstrdup(value ? "NULL" : "(not reported)");
    struct text cell = {0};
    text_add_printable(&cell, json_string_value(value), json_string_length(value));
    text_add(&cell, cell.length ? "" : "\"\"");
    return text_take(&cell);
}

static void add_fields(struct text *out, const json_t *fields)
{
    if (json_array_size(fields) == 0)
        return;
    size_t widths[] = {strlen("field"), strlen("model")};
    for (size_t i = 0; i < json_array_size(fields); i++) {
        AUTO(free) char *model = text_field_cell(json_array_get(fields, i), "model");
        widths[0] = MAX(widths[0], strlen(string_or(json_array_get(fields, i), "field", "")));
        widths[1] = MAX(widths[1], strlen(model));
    }
    text_format(out, "     " DIM "%-*s  %-*s  actual" PLAIN "\n", (int)widths[0], "field",
                (int)widths[1], "model");
    for (size_t i = 0; i < json_array_size(fields); i++) {
        const json_t *field = json_array_get(fields, i);
        AUTO(free) char *model = text_field_cell(field, "model");
        AUTO(free) char *actual = text_field_cell(field, "actual");
        text_format(out, "     %-*s  %-*s  %s\n", (int)widths[0], string_or(field, "field", ""),
                    (int)widths[1], model, actual);
    }
    text_add(out, "\n");
}

const json_t *text_own_stack(const json_t *finding)
{
    const json_t *stack = json_object_get(finding, "stack");
    const json_t *faults = json_object_get(finding, "faults");
    const json_t *last_fault = json_array_get(faults, json_array_size(faults) - 1);
    const bool is_shown_elsewhere = json_array_size(json_object_get(finding, "threads")) > 0 ||
                                    (!json_object_get(finding, "leak") &&
                                     json_equal(stack, json_object_get(last_fault, "stack")));
    return json_array_size(stack) > 0 && !is_shown_elsewhere ? stack : NULL;
}

void text_add_stack_title(struct text *out, const json_t *finding)
{
    text_add(out, string_or(finding, "signal",
                            json_object_get(finding, "leak") ? "taken at" : "backtrace"));
    if (json_string_at(finding, "address"))
        text_format(out, " at address %s", json_string_at(finding, "address"));
    if (json_string_at(finding, "program"))
        text_format(out, " in %s", json_string_at(finding, "program"));
}

void text_add_thread_title(struct text *out, const json_t *thread)
{
    text_format(out, "%s, pid %" PRId64 ", thread %" PRId64, string_or(thread, "program", "?"),
                json_int_at(thread, "pid"), json_int_at(thread, "tid"));
    if (json_int_at(thread, "branch"))
        text_format(out, ", branch %" PRId64, json_int_at(thread, "branch"));
}

static void add_backtraces(struct text *out, const json_t *finding)
{
    const json_t *threads = json_object_get(finding, "threads");
    for (size_t i = 0; i < json_array_size(threads); i++) {
        text_add(out, "  ");
        text_add_thread_title(out, json_array_get(threads, i));
        text_add(out, ":\n");
        text_add_stack(out, json_object_get(json_array_get(threads, i), "stack"), 6, CRASH_FRAMES);
    }
    const json_t *stack = text_own_stack(finding);
    if (stack) {
        text_add(out, "  ");
        text_add_stack_title(out, finding);
        text_add(out, ":\n");
        text_add_stack(out, stack, 6, CRASH_FRAMES);
    }
    if (stack || json_array_size(threads) > 0)
        text_add(out, "\n");
}

/* A sanitizer names the error first, and ends with a map of memory. */
static bool add_sanitizer_report(struct text *out, const char *output)
{
    const char *start = strstr(output, "==ERROR: ") ?: strstr(output, "SUMMARY: ");
    if (!start || !memmem(start, strcspn(start, "\n"), "Sanitizer", strlen("Sanitizer")))
        return false;
    start += strspn(start, "=");
    const char *map = strstr(start, "Shadow bytes around");
    AUTO(free) char *report = xstrndup(start, map ? (size_t)(map - start) : strlen(start));
    text_add(out, "  the sanitizer printed:\n");
    text_add_block(out, report, 4, DIM "| " PLAIN);
    text_add(out, "\n");
    return true;
}

static void add_output(struct text *out, const char *output)
{
    if (!output || !*output || add_sanitizer_report(out, output))
        return;
    const char *start = output + strlen(output) - 1;
    for (int lines = 0; start > output && (start[-1] != '\n' || ++lines < OUTPUT_LINES);)
        start--;
    text_format(out, "  it printed%s:\n", start > output ? ", at the end" : "");
    text_add_block(out, start, 4, DIM "| " PLAIN);
    text_add(out, "\n");
}

void text_add_rate(struct text *out, const json_t *finding)
{
    const json_t *rate = json_object_get(finding, "reproduces");
    const int64_t runs = MIN(json_int_at(rate, "runs"), INT32_MAX);
    const int64_t failed = MAX(MIN(json_int_at(rate, "failed"), runs), 0);
    if (runs > 0 && json_object_get(finding, "timeline"))
        text_format(out, "it depends on timing, and failed %" PRId64 " of %" PRId64 " runs", failed,
                    runs);
    else if (runs > 0 && json_true_at(finding, "flaky"))
        text_format(out, "flaky: it failed %" PRId64 " of %" PRId64 " runs (%" PRId64 "%%)", failed,
                    runs, MAX(100 * failed / runs, 1));
}

void text_add_core_command(struct text *out, const json_t *finding)
{
    if (!json_string_at(finding, "core"))
        return;
    text_add(out, "gdb ");
    text_add_shell_word(out, string_or(finding, "executable", "PROGRAM"));
    text_add(out, " ");
    text_add_shell_word(out, json_string_at(finding, "core"));
    text_add(out,
             json_true_at(finding, "core_is_partial") ? DIM "  # cut to --max-core" PLAIN : "");
}

void text_add_replay_command(struct text *out, const json_t *finding)
{
    if (!json_string_at(finding, "case"))
        return;
    text_add(out, "mishap replay ");
    text_add_shell_word(out, json_string_at(finding, "case"));
}

void text_add_finding_body(struct text *out, const json_t *finding)
{
    text_format(out, "      " DIM "%s %s", string_or(finding, "kind", ""),
                string_or(finding, "id", ""));
    if (json_string_at(finding, "context"))
        text_format(out, ", %s", json_string_at(finding, "context"));
    text_add(out, PLAIN "\n");
    if (json_string_at(finding, "accepted_because"))
        text_format(out, "      accepted: %s\n", json_string_at(finding, "accepted_because"));
    AUTO(text) struct text rate = {0};
    text_add_rate(&rate, finding);
    if (rate.length > 0)
        text_format(out, "      " YELLOW "%s" PLAIN "\n", rate.bytes);
    text_add(out, "\n");

    add_steps(out, finding);
    add_fields(out, json_object_get(finding, "fields"));
    if (json_string_at(finding, "detail")) {
        text_add_block(out, json_string_at(finding, "detail"), 2, "");
        text_add(out, "\n");
    }
    text_add_cut(out, json_object_get(finding, "cut"));
    add_backtraces(out, finding);
    add_output(out, json_string_at(finding, "output"));
    if (json_string_at(finding, "core")) {
        text_add(out, "  core:    ");
        text_add_core_command(out, finding);
        text_add(out, "\n");
    }
    if (json_string_at(finding, "case")) {
        text_add(out, "  replay:  ");
        text_add_replay_command(out, finding);
        text_add(out, "\n\n");
    }
}

void text_add_finding(struct text *out, const json_t *given)
{
    AUTO(json) json_t *finding = sanitized_copy(given);
    text_format(out, "%s" PLAIN "  " BOLD "%s" PLAIN "\n",
                json_true_at(finding, "accepted") ? YELLOW "ACCEPTED" : RED "FAIL",
                string_or(finding, "summary", ""));
    text_add_finding_body(out, finding);
}

void legacy_text_add_notes(struct text *out, const json_t *notes)
{
    for (size_t i = 0; i < json_array_size(notes); i++) {
        AUTO(json) json_t *tame = json_text(json_string_value(json_array_get(notes, i)) ?: "?");
        const char *note = json_string_value(tame);
        const char *rest = strchrnul(note, '\n');
        const bool warns = starts_with(note, "warning: ");
        text_format(out, "%s%.*s%s\n", warns ? YELLOW : "note: ", (int)(rest - note), note,
                    warns ? PLAIN : "");
        text_add_block(out, rest + (*rest != '\0'), 4, "");
    }
}
