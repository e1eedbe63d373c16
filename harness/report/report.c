#include "harness/report/report.h"

#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/report/accept.h"
#include "harness/report/outputs.h"
#include "harness/report/result_summary.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"

#include <ctype.h>
#include <errno.h>
#include <signal.h>
#include <string.h>

/* Whether this command takes --accept, and has yet to say so. */
static bool owes_advice;

int report_begin(const struct config *config, struct error *err)
{
    int r = outputs_check(config, err);
    if (r == 0)
        r = accept_load(config->accept, err);
    if (r < 0)
        return r;
    owes_advice = !config->brief && config->takes_accept;
    console_setup(outputs_take_stdout(config), config->brief);
    return 0;
}

static void add_advice(struct text *out, const json_t *findings)
{
    for (size_t i = 0; owes_advice && i < json_array_size(findings); i++) {
        AUTO(json) json_t *finding = sanitized_copy(json_array_get(findings, i));
        if (json_true_at(finding, "accepted"))
            continue;
        text_format(out, DIM "to accept a known finding, list its id (%s) in ",
                    string_or(finding, "id", "?"));
        if (accept_path())
            text_add_shell_word(out, accept_path());
        text_add(out, accept_path() ? PLAIN "\n" : "a file, and give that to --accept" PLAIN "\n");
        owes_advice = false;
    }
}

void report_print_advice(const json_t *report)
{
    AUTO(text) struct text text = {0};
    add_advice(&text, json_object_get(report, "findings"));
    console_print("%s", text_string(&text));
}

void report_print_part(const json_t *report)
{
    AUTO(text) struct text text = {0};
    const json_t *findings = json_object_get(report, "findings");
    accept_mark(findings);
    for (size_t i = 0; i < json_array_size(findings); i++)
        text_add_finding(&text, json_array_get(findings, i));
    text_add_notes(&text, json_object_get(report, "notes"));
    console_print("%s", text_string(&text));
}

void report_print(const json_t *report)
{
    report_print_part(report);
    report_print_advice(report);
}

static void add_late_note(json_t *report, const char *note)
{
    AUTO(json) json_t *notes = json_pack("[o]", json_text(note));
    AUTO(text) struct text text = {0};
    report_add_notes(report, notes);
    text_add_notes(&text, notes);
    console_print("%s", text.bytes);
}

/* A stored check that ran without the list has not looked beyond its first failure. */
static int refuse_hidden_bugs(const json_t *findings, struct error *err)
{
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *finding = json_array_get(findings, i);
        if (json_true_at(finding, "accepted") && json_true_at(finding, "ended_search"))
            return error_set(err, -ENODATA,
                             "the check stopped at %s, so other bugs may lie behind it\n"
                             "  run it with --accept too; --resume carries on from there",
                             string_or(finding, "id", "?"));
    }
    return 0;
}

static void settle_acceptance(json_t *report, bool succeeded)
{
    const json_t *findings = json_object_get(report, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *finding = json_array_get(findings, i);
        if (json_true_at(finding, "accepted") && json_object_get(finding, "blocked"))
            add_late_note(report, "warning: the not-linearizable findings of a model share an id, "
                                  "so accepting one accepts them all");
    }
    /* A part of the work, or a replay, has no reason to meet every known bug. */
    const bool saw_all = succeeded && json_true_at(report, "complete") &&
                         !json_object_get(report, "replayed") && !json_object_get(report, "shard");
    AUTO(free) char *absent = saw_all ? accept_describe_absent(findings) : NULL;
    if (absent)
        add_late_note(report, absent);
    if (succeeded && standing_new_findings(report) < json_array_size(findings)) {
        AUTO(free) char *headline = standing_headline(report);
        console_print("%s%s" PLAIN "  %c%s\n", standing_new_findings(report) ? RED : YELLOW,
                      standing_word(standing_of(report)), tolower(*headline), headline + 1);
    }
}

int report_conclude(json_t *report, const struct config *config, int r, struct error *err)
{
    progress_end();
    accept_mark(json_object_get(report, "findings"));
    if (r >= 0)
        r = refuse_hidden_bugs(json_object_get(report, "findings"), err);
    if (interrupt_signal() && interrupt_signal() != SIGPIPE)
        console_warn("interrupted; everything is torn down");
    else if (r < 0 && r != -EINTR)
        console_error(err);
    if (r < 0)
        json_object_set_new(report, "complete", json_false());
    if (r < 0 && r != -EINTR)
        json_object_set_new(report, "error", json_text(err->message));
    if (config->command == COMMAND_REPRODUCE)
        json_object_set_new(report, "reproduced",
                            json_boolean(json_array_size(json_object_get(report, "findings"))));
    settle_acceptance(report, r >= 0);

    int written = report ? outputs_write(report, config, err) : 0;
    if (written == 0)
        written = console_finish(err);
    interrupt_finish();
    if (written < 0)
        return console_error(err);
    if (r < 0)
        return EXIT_CANNOT_DO_THE_JOB;
    return standing_new_findings(report) > 0 ? EXIT_FINDINGS : EXIT_NOTHING_FOUND;
}
