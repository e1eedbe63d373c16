#include "harness/report/report.h"

#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/report/accept.h"
#include "harness/report/outputs.h"
#include "harness/report/result_summary.h"
#include "harness/report/text.h"

#include <ctype.h>
#include <errno.h>
#include <signal.h>

/* Whether this command takes --accept, and has yet to say so. */
static bool owes_advice;

int report_begin(const struct config *config, struct error *err)
{
    const int takes_stdout = outputs_check(config, err);
    const int r = takes_stdout < 0 ? takes_stdout : accept_load(config->accept, err);
    if (r < 0)
        return r;
    owes_advice = !config->brief && config->takes_accept;
    console_setup(takes_stdout, config->brief);
    return 0;
}

void result_print_advice(const struct result *result)
{
    for (EACH_ITEM(finding, result->findings)) {
        if (!owes_advice || finding->accepted)
            continue;
        AUTO(free) char *id = spelt_line(finding->id ?: "?");
        AUTO(text) struct text file = {0};
        if (accept_path())
            text_add_shell_word(&file, accept_path());
        console_print(DIM "to accept a known finding, list its id (%s) in %s" PLAIN "\n", id,
                      file.bytes ?: "a file, and give that to --accept");
        owes_advice = false;
    }
}

void result_print_part(struct result *result)
{
    AUTO(text) struct text text = {0};
    accept_mark(&result->findings);
    for (EACH_ITEM(finding, result->findings))
        text_add_finding(&text, finding);
    text_add_notes(&text, &result->notes);
    console_print("%s", text_string(&text));
}

void result_print(struct result *result)
{
    result_print_part(result);
    result_print_advice(result);
}

static void add_late_note(struct result *result, const char *note)
{
    result_note(result, "%s", note);
    AUTO(text) struct text text = {0};
    text_add_notes(&text, &(text_list){(char *[]){(char *)note}, .count = 1});
    console_print("%s", text.bytes);
}

/* A stored check that ran without the list has not looked beyond its first failure. */
static int refuse_hidden_bugs(const finding_list *findings, struct error *err)
{
    for (EACH_ITEM(finding, *findings))
        if (finding->accepted && finding->ended_search)
            return error_set(err, -ENODATA,
                             "the check stopped at %s, so other bugs may lie behind it\n"
                             "  run it with --accept too; --resume carries on from there",
                             finding->id ?: "?");
    return 0;
}

static void explain_acceptance(struct result *result, const struct result_summary *summary)
{
    const finding_list *findings = &result->findings;
    for (EACH_ITEM(finding, *findings))
        if (finding->accepted && finding->blocked.branch)
            add_late_note(result, "warning: the not-linearizable findings of a model share an id, "
                                  "so accepting one accepts them all");
    /* A part of the work, or a replay, has no reason to meet every known bug. */
    const bool saw_all = result->complete && !summary->lists_cases && !result->shard.count;
    AUTO(free) char *absent = saw_all ? accept_describe_absent(findings) : NULL;
    if (absent)
        add_late_note(result, absent);
}

static void show_failure(int r, struct error *err)
{
    if (interrupt_signal() && interrupt_signal() != SIGPIPE)
        console_warn("interrupted; everything is torn down");
    else if (r < 0 && r != -EINTR)
        console_error(err);
}

/* `written` is what writing the outputs returned. */
static int finish(int written, enum exit_status status, struct error *err)
{
    if (written == 0)
        written = console_finish(err);
    interrupt_finish();
    return written < 0 ? console_error(err) : (int)status;
}

int result_conclude(struct result *result, const struct config *config, int r, struct error *err)
{
    progress_end();
    accept_mark(&result->findings);
    if (r >= 0)
        r = refuse_hidden_bugs(&result->findings, err);
    show_failure(r, err);
    result->complete &= r >= 0;
    if (r < 0 && r != -EINTR) {
        free(result->error);
        result->error = xstrdup(err->message);
    }
    if (config->command == COMMAND_REPRODUCE) {
        result->has_reproduced = true;
        result->reproduced = result->findings.count > 0;
    }
    AUTO(result_summary) struct result_summary summary = result_summary_of(result);
    explain_acceptance(result, &summary);
    if (r >= 0 && summary.new_findings < result->findings.count)
        console_print("%s%s" PLAIN "  %c%s\n", summary.new_findings ? RED : YELLOW, summary.word,
                      tolower(*summary.headline), summary.headline + 1);
    const enum exit_status status = summary.new_findings ? EXIT_FINDINGS : EXIT_NOTHING_FOUND;
    return finish(outputs_write(result, config, err), r < 0 ? EXIT_CANNOT_DO_THE_JOB : status, err);
}

int document_conclude(json_t *document, const struct config *config, int r, struct error *err)
{
    show_failure(r, err);
    if (r < 0)
        json_object_set_new(document, "complete", json_false());
    if (r < 0 && r != -EINTR)
        json_object_set_new(document, "error", json_text(err->message));
    return finish(outputs_write_document(document, config, err),
                  r < 0 ? EXIT_CANNOT_DO_THE_JOB : EXIT_NOTHING_FOUND, err);
}
