#include "harness/report/report.h"

#include "harness/case/text_file.h"
#include "harness/report/console.h"
#include "harness/report/text.h"
#include "harness/run/interrupt.h"
#include "inject/base/file.h"

#include <errno.h>
#include <libgen.h>
#include <signal.h>
#include <string.h>

json_t *report_new(uint64_t seed)
{
    return json_pack("{s:i,s:I,s:i,s:i,s:b,s:[],s:[]}", "format", RESULT_FORMAT, "seed",
                     (json_int_t)seed, "runs", 0, "sites", 0, "complete", 1, "findings", "notes");
}

void report_add_finding(json_t *report, json_t *finding)
{
    json_array_append_new(json_object_get(report, "findings"), finding);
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

void report_print(const json_t *report)
{
    AUTO(text) struct text text = {0};
    const json_t *findings = json_object_get(report, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++)
        text_add_finding(&text, json_array_get(findings, i));
    const json_t *notes = json_object_get(report, "notes");
    for (size_t i = 0; i < json_array_size(notes); i++) {
        const char *note = json_string_value(json_array_get(notes, i));
        const char *rest = strchrnul(note, '\n');
        const bool warns = starts_with(note, "warning: ");
        text_format(&text, "%s%.*s%s\n", warns ? YELLOW : "note: ", (int)(rest - note), note,
                    warns ? PLAIN : "");
        text_add_block(&text, rest + (*rest != '\0'), 4, "");
    }
    console_print("%s", text_string(&text));
}

static int write_json(const json_t *report, const char *path, struct error *err)
{
    AUTO(free) char *text = json_render(report);
    if (strcmp(path, "-") == 0)
        return console_write_result(text, err);
    AUTO(free) char *copy = xstrdup(path);
    const int r = directory_create(dirname(copy), err);
    return r < 0 ? r : text_file_write(path, text, true, err);
}

int report_conclude(json_t *report, const struct options *options, int r, struct error *err)
{
    progress_end();
    if (interrupt_signal() && interrupt_signal() != SIGPIPE)
        console_warn("interrupted; everything is torn down");
    else if (r < 0 && r != -EINTR)
        console_error(err);
    if (r < 0)
        json_object_set_new(report, "complete", json_false());
    if (r < 0 && r != -EINTR)
        json_object_set_new(report, "error", json_text(err->message));

    int written = options->json && report ? write_json(report, options->json, err) : 0;
    if (written == 0)
        written = console_finish(err);
    interrupt_finish();
    if (written < 0)
        return console_error(err);
    if (r < 0)
        return EXIT_CANNOT_DO_THE_JOB;
    return json_array_size(json_object_get(report, "findings")) > 0 ? EXIT_FINDINGS
                                                                    : EXIT_NOTHING_FOUND;
}
