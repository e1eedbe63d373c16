#include "harness/report/result_summary.h"

#include "harness/report/sanitize.h"

#include <string.h>

const char *standing_error(const json_t *report)
{
    if (json_string_at(report, "error"))
        return json_string_at(report, "error");
    return json_object_get(report, "error") || !json_is_array(json_object_get(report, "findings"))
               ? "the result is malformed"
               : NULL;
}

size_t standing_new_findings(const json_t *report)
{
    const json_t *findings = json_object_get(report, "findings");
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(findings); i++)
        count += !json_true_at(json_array_get(findings, i), "accepted");
    return count;
}

enum standing standing_of(const json_t *report)
{
    if (standing_error(report))
        return STANDING_ERROR;
    if (standing_new_findings(report) > 0)
        return STANDING_FAIL;
    if (!json_true_at(report, "complete"))
        return STANDING_UNFINISHED;
    return json_array_size(json_object_get(report, "findings")) ? STANDING_ACCEPTED : STANDING_PASS;
}

const char *standing_word(enum standing standing)
{
    static const char *const words[] = {
        [STANDING_PASS] = "PASS",
        [STANDING_ACCEPTED] = "ACCEPTED",
        [STANDING_UNFINISHED] = "UNFINISHED",
        [STANDING_FAIL] = "FAIL",
        [STANDING_ERROR] = "ERROR",
    };
    return words[standing];
}

const char *standing_job(const json_t *report)
{
    static const struct {
        const char *field, *job;
    } signs[] = {{"histories", "linearize"},
                 {"replayed", "replay"},
                 {"reproduced", "reproduce"},
                 {"command", "sweep"},
                 {"model", "check"}};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (json_object_get(report, signs[i].field))
            return signs[i].job;
    return "result";
}

static char *name_files(const json_t *list, const char *key, const char *several)
{
    if (json_array_size(list) == 1)
        return xstrdup(string_or(json_array_get(list, 0), key, "?"));
    return xformat("%zu %s", json_array_size(list), several);
}

char *standing_subject(const json_t *report)
{
    if (json_object_get(report, "histories"))
        return name_files(json_object_get(report, "histories"), "file", "histories");
    if (json_object_get(report, "replayed"))
        return name_files(json_object_get(report, "replayed"), "case", "cases");
    const json_t *command = json_object_get(report, "command");
    const json_t *shard = json_object_get(report, "shard");
    struct text line = {0};
    if (json_array_size(command) == 0)
        text_add(&line, string_or(report, "model", "(whole job)"));
    for (size_t i = 0; i < json_array_size(command); i++) {
        AUTO(text) struct text word = {0};
        json_read_exact(json_array_get(command, i), &word);
        text_add(&line, i ? " " : "");
        text_add_shell_word(&line, text_string(&word));
    }
    if (json_integer_value(json_array_get(shard, 1)) > 1)
        text_format(&line, " (shard %lld/%lld)", json_integer_value(json_array_get(shard, 0)),
                    json_integer_value(json_array_get(shard, 1)));
    return text_take(&line);
}

char *standing_headline(const json_t *report)
{
    const size_t all = json_array_size(json_object_get(report, "findings"));
    const size_t accepted = all - standing_new_findings(report);
    const bool complete = json_true_at(report, "complete");
    if (all == 0 && standing_error(report))
        return xstrdup("The job could not be done");
    if (all == 0 && json_object_get(report, "reproduced"))
        return xstrdup(complete ? "Not reproduced" : "Not reproduced so far");
    if (all == 0)
        return xstrdup(complete ? "Nothing found" : "Nothing found so far");
    if (accepted == all)
        return xformat("Nothing new%s; %zu accepted finding%s", complete ? "" : " so far", all,
                       plural(all));
    return accepted ? xformat("%zu new finding%s, and %zu accepted", all - accepted,
                              plural(all - accepted), accepted)
                    : xformat("%zu finding%s", all, plural(all));
}

static void add_figure(json_t *figures, int64_t count, const char *one, const char *several)
{
    if (count > 0)
        json_array_append_new(figures, json_pack("{s:s,s:I}", "name", count == 1 ? one : several,
                                                 "count", (json_int_t)count));
}

json_t *standing_figures(const json_t *report)
{
    const json_t *cuts = json_object_get(report, "cuts");
    json_t *figures = json_array();
    add_figure(figures, (int64_t)json_array_size(json_object_get(report, "histories")), "history",
               "histories");
    add_figure(figures, json_int_at(report, "cases"), "case", "cases");
    add_figure(figures, json_int_at(report, "steps"), "step", "steps");
    add_figure(figures, json_int_at(report, "runs"), "run", "runs");
    add_figure(figures, json_int_at(report, "runs_overlapped"), "run overlapped",
               "runs overlapped");
    add_figure(figures, json_int_at(report, "sites"), "site", "sites");
    add_figure(figures, json_int_at(report, "faults_fired"), "fault fired", "faults fired");
    add_figure(figures, json_int_at(report, "faults_missed"), "fault missed", "faults missed");
    add_figure(figures, json_int_at(cuts, "kills"), "kill", "kills");
    add_figure(figures, json_int_at(cuts, "power_cuts"), "power cut", "power cuts");
    add_figure(figures, json_int_at(json_object_get(report, "states"), "checked"), "state checked",
               "states checked");
    return figures;
}
