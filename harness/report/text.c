#include "harness/report/text.h"

#include "harness/base/console.h"
#include "harness/report/sanitize.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

/* A finding should fit on a screen; its case file and --json have the rest. */
enum { SHOWN_BYTES = 64, SHOWN_ITEMS = 32, CRASH_FRAMES = 16, OUTPUT_LINES = 20 };

static void add_list(struct text *out, const number_list *list)
{
    text_add(out, "[");
    for (size_t i = 0; i < MIN(list->count, (size_t)SHOWN_ITEMS); i++)
        text_format(out, "%s%" PRId64, i ? ", " : "", list->items[i]);
    if (list->count > SHOWN_ITEMS)
        text_format(out, ", ... (%zu items)", list->count);
    text_add(out, "]");
}

static void add_value(struct text *out, const struct shown_value *value)
{
    switch (value->kind) {
    case SHOWN_AS_NUMBER:
        text_format(out, "%" PRId64, value->number);
        break;
    case SHOWN_AS_BOOL:
        text_add(out, value->number ? "true" : "false");
        break;
    case SHOWN_AS_STRING:
    case SHOWN_AS_BYTES:
        text_add_quoted(out, text_string(&value->text), value->text.length, SHOWN_BYTES);
        break;
    case SHOWN_AS_LIST:
        add_list(out, &value->items);
        break;
    case SHOWN_AS_REFERENCE:
    case SHOWN_AS_STALE_REFERENCE:
        text_add(out, value->kind == SHOWN_AS_REFERENCE ? "" : "stale ");
        text_add_printable(out, text_string(&value->text), value->text.length);
        break;
    default:
        text_add(out, value->kind == SHOWN_AS_FOREIGN_REFERENCE ? "foreign" : "NULL");
    }
}

void text_add_step(struct text *out, const struct shown_step *step)
{
    for (size_t i = 0; i < step->creates.count; i++)
        text_format(out, "%s%s", step->creates.items[i] ?: "?",
                    i + 1 < step->creates.count ? ", " : " = ");
    text_format(out, "%s(", step->command ?: "?");
    for (size_t i = 0; i < step->args.keys.count; i++) {
        AUTO(free) char *name = spelt_line(step->args.keys.items[i]);
        text_format(out, "%s%s=", i ? ", " : "", name);
        add_value(out, &step->args.values[i]);
    }
    text_add(out, ")");
    if (step->skipped)
        text_add(out, DIM "  skipped" PLAIN);
    else if (step->cut_off)
        text_add(out, DIM "  cut off" PLAIN);
    else if (step->result)
        text_format(out, DIM "  -> %s" PLAIN, step->result);
}

void text_add_block(struct text *out, const char *lines, int indent, const char *prefix)
{
    while (*lines) {
        const size_t length = strcspn(lines, "\n");
        text_format(out, "%*s%s%.*s\n", indent, "", prefix, (int)length, lines);
        lines += length + (lines[length] == '\n');
    }
}

void text_add_fault(struct text *out, const struct fired_fault *fault)
{
    text_format(out, YELLOW "fault:  %s" PLAIN, fault->spec ?: "?");
    if (fault->recovery || fault->cut)
        text_format(out, "  %s the %s", fault->cut == CUT_AFTER_STEP ? "after" : "inside",
                    fault->recovery ? "recovery" : "step");
    if (fault->cut && fault->call)
        text_format(out, ", after %s", fault->call);
    if (fault->path && !strstr(fault->spec ?: "", ":path="))
        text_format(out, "%s on %s", fault->cut ? "" : " ", fault->path);
    if (fault->fired > 1)
        text_format(out, "  (fired %" PRId64 " times)", fault->fired);
}

void text_add_faults(struct text *out, const fired_faults *faults, int64_t step, int indent)
{
    for (size_t i = 0; i < faults->count; i++) {
        if (faults->items[i].step != step)
            continue;
        SANITIZED(fired_fault, fault, &faults->items[i]);
        text_format(out, "%*s", indent, "");
        text_add_fault(out, &fault);
        text_add(out, "\n");
        text_add_stack(out, &fault.stack, indent + 8, FAULT_FRAMES);
        if (fault.cut)
            text_format(out, "%*s" DIM "the system restarts" PLAIN "\n", indent, "");
    }
}

static void add_steps(struct text *out, const struct finding *finding)
{
    const shown_steps *steps = &finding->steps;
    const int width = steps->count < 10 ? 3 : steps->count < 100 ? 4 : 5;
    for (size_t i = 0; i < steps->count; i++) {
        if (steps->items[i].branch) {
            i = text_add_timeline(out, finding, i, width) - 1;
            continue;
        }
        text_format(out, "%*zu  ", width, i + 1);
        text_add_step(out, &steps->items[i]);
        text_add(out, "\n");
        text_add_faults(out, &finding->faults, (int64_t)i + 1, width + 4);
    }
    text_add_faults(out, &finding->faults, 0, 2);
    if (steps->count + finding->faults.count > 0)
        text_add(out, "\n");
}

char *text_field_cell(const struct shown_value *value)
{
    struct text cell = {0};
    if (value->kind == SHOWN_NOTHING)
        text_add(&cell, "(not reported)");
    else if (value->kind == SHOWN_AS_STRING && value->text.length > 0)
        text_add_printable(&cell, value->text.bytes, value->text.length);
    else
        add_value(&cell, value);
    return text_take(&cell);
}

static void add_fields(struct text *out, const status_differences *fields)
{
    if (fields->count == 0)
        return;
    size_t widths[] = {strlen("field"), strlen("model")};
    for (EACH_ITEM(field, *fields)) {
        AUTO(free) char *model = text_field_cell(&field->model);
        widths[0] = MAX(widths[0], strlen(field->field ?: ""));
        widths[1] = MAX(widths[1], strlen(model));
    }
    text_format(out, "     " DIM "%-*s  %-*s  actual" PLAIN "\n", (int)widths[0], "field",
                (int)widths[1], "model");
    for (EACH_ITEM(field, *fields)) {
        AUTO(free) char *model = text_field_cell(&field->model);
        AUTO(free) char *actual = text_field_cell(&field->actual);
        text_format(out, "     %-*s  %-*s  %s\n", (int)widths[0], field->field ?: "",
                    (int)widths[1], model, actual);
    }
    text_add(out, "\n");
}

static bool is_models_leak(const struct finding *finding)
{
    return finding->has_leak || !codec_is_empty(&leak_size_codec, &finding->leak);
}

bool finding_has_own_stack(const struct finding *finding)
{
    const fired_faults *faults = &finding->faults;
    const bool is_of_last_fault =
        faults->count > 0 && !is_models_leak(finding) &&
        named_stacks_equal(&finding->stack, &faults->items[faults->count - 1].stack);
    return finding->stack.count > 0 && finding->threads.count == 0 && !is_of_last_fault;
}

const named_stack *text_backtrace_at(const struct finding *finding, size_t index,
                                     struct text *title)
{
    text_clear(title);
    if (index < finding->threads.count) {
        const struct thread_stack *thread = &finding->threads.items[index];
        text_format(title, "%s, pid %" PRId64 ", thread %" PRId64, thread->program ?: "?",
                    thread->pid, thread->tid);
        if (thread->branch)
            text_format(title, ", branch %" PRId64, thread->branch);
        return &thread->stack;
    }
    if (index > 0 || !finding_has_own_stack(finding))
        return NULL;
    text_add(title, finding->signal ?: is_models_leak(finding) ? "taken at" : "backtrace");
    if (finding->address)
        text_format(title, " at address %s", finding->address);
    if (finding->program)
        text_format(title, " in %s", finding->program);
    return &finding->stack;
}

static void add_backtraces(struct text *out, const struct finding *finding)
{
    AUTO(text) struct text title = {0};
    size_t count = 0;
    for (const named_stack *stack; (stack = text_backtrace_at(finding, count, &title)); count++) {
        text_format(out, "  %s:\n", title.bytes);
        text_add_stack(out, stack, 6, CRASH_FRAMES);
    }
    text_add(out, count > 0 ? "\n" : "");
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

char *text_rate(const struct finding *finding)
{
    const int64_t runs = MIN(finding->reproduces.runs, INT32_MAX);
    const int64_t failed = MAX(MIN(finding->reproduces.failed, runs), 0);
    if (runs > 0 && (finding->has_timeline || finding->timeline.count > 0))
        return xformat("it depends on timing, and failed %" PRId64 " of %" PRId64 " runs", failed,
                       runs);
    if (runs > 0 && finding->flaky)
        return xformat("flaky: it failed %" PRId64 " of %" PRId64 " runs (%" PRId64 "%%)", failed,
                       runs, MAX(100 * failed / runs, 1));
    return NULL;
}

char *text_core_command(const struct finding *finding)
{
    if (!finding->core)
        return NULL;
    struct text command = {0};
    text_add(&command, "gdb ");
    text_add_shell_word(&command, finding->executable ?: "PROGRAM");
    text_add(&command, " ");
    text_add_shell_word(&command, finding->core);
    text_add(&command, finding->core_is_partial ? DIM "  # cut to --max-core" PLAIN : "");
    return text_take(&command);
}

char *text_replay_command(const struct finding *finding)
{
    if (!finding->case_path)
        return NULL;
    AUTO(text) struct text path = {0};
    text_add_shell_word(&path, finding->case_path);
    return xformat("mishap replay %s", path.bytes);
}

void text_add_finding_body(struct text *out, const struct finding *finding)
{
    text_format(out, "      " DIM "%s %s", finding_kind_of(finding) ?: "", finding->id ?: "");
    if (finding->context)
        text_format(out, ", %s", finding->context);
    text_add(out, PLAIN "\n");
    if (finding->accepted_because)
        text_format(out, "      accepted: %s\n", finding->accepted_because);
    AUTO(free) char *rate = text_rate(finding);
    if (rate)
        text_format(out, "      " YELLOW "%s" PLAIN "\n", rate);
    text_add(out, "\n");

    add_steps(out, finding);
    add_fields(out, &finding->fields);
    if (finding->detail) {
        text_add_block(out, finding->detail, 2, "");
        text_add(out, "\n");
    }
    text_add_cut(out, &finding->cut);
    add_backtraces(out, finding);
    add_output(out, finding->output);
    AUTO(free) char *core = text_core_command(finding);
    AUTO(free) char *replay = text_replay_command(finding);
    if (core)
        text_format(out, "  core:    %s\n", core);
    if (replay)
        text_format(out, "  replay:  %s\n\n", replay);
}

void text_add_finding(struct text *out, const struct finding *given)
{
    SANITIZED(finding, finding, given);
    text_format(out, "%s" PLAIN "  " BOLD "%s" PLAIN "\n",
                finding.accepted ? YELLOW "ACCEPTED" : RED "FAIL", finding.summary ?: "");
    text_add_finding_body(out, &finding);
}

void text_add_notes(struct text *out, const text_list *notes)
{
    for (EACH_ITEM(item, *notes)) {
        const char *given = *item ?: "?";
        AUTO(free) char *note = spelt_lines(given, strlen(given));
        const char *rest = strchrnul(note, '\n');
        const bool warns = note_is_warning(note);
        text_format(out, "%s%.*s%s\n", warns ? YELLOW : "note: ", (int)(rest - note), note,
                    warns ? PLAIN : "");
        text_add_block(out, rest + (*rest != '\0'), 4, "");
    }
}

void text_add_output(struct text *out, const char *output, size_t limit)
{
    const size_t length = strlen(output), shown = MIN(length, limit);
    AUTO(free) char *lines = spelt_lines(output + length - shown, shown);
    text_add(out, length ? "  it printed:\n" : "");
    text_add_block(out, lines, 4, "| ");
}
