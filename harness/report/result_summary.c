#include "harness/report/result_summary.h"

#include <inttypes.h>
#include <string.h>

static const char *word_of(const struct result *result, size_t new_findings)
{
    if (result->error)
        return "ERROR";
    if (new_findings > 0)
        return "FAIL";
    if (!result->complete)
        return "UNFINISHED";
    return result->findings.count ? "ACCEPTED" : "PASS";
}

static const char *job_of(const struct result *result, const struct result_summary *summary)
{
    return summary->lists_histories                       ? "linearize"
           : summary->lists_cases                         ? "replay"
           : result->has_reproduced                       ? "reproduce"
           : result->has_command || result->command.count ? "sweep"
           : result->model                                ? "check"
                                                          : "result";
}

static char *subject_of(const struct result *result, const struct result_summary *summary)
{
    if (summary->files.count == 1)
        return xstrdup(summary->files.items[0].path);
    if (summary->lists_histories || summary->lists_cases)
        return xformat("%zu %s", summary->files.count,
                       summary->lists_cases ? "cases" : "histories");
    struct text line = {0};
    if (result->command.count == 0)
        text_add(&line, result->model ?: "(whole job)");
    for (size_t i = 0; i < result->command.count; i++) {
        /* A script's line breaks are spelt out, and do not turn its quotes into $'...'. */
        const char *word = result->command.items[i] ?: "";
        AUTO(free) char *spelt = utf8_is_valid(word, strlen(word)) ? spelt_line(word) : NULL;
        text_add(&line, i ? " " : "");
        text_add_shell_word(&line, spelt ?: word);
    }
    if (result->shard.count > 1)
        text_format(&line, " (shard %" PRId64 "/%" PRId64 ")", result->shard.number,
                    result->shard.count);
    return text_take(&line);
}

static char *headline_of(const struct result *result, size_t new_findings)
{
    const size_t all = result->findings.count;
    const char *so_far = result->complete ? "" : " so far";
    if (all == 0 && result->error)
        return xstrdup("The job could not be done");
    if (all == 0)
        return xformat("%s%s", result->has_reproduced ? "Not reproduced" : "Nothing found", so_far);
    if (new_findings == 0)
        return xformat("Nothing new%s; %zu accepted finding%s", so_far, all, plural(all));
    if (new_findings == all)
        return xformat("%zu finding%s", all, plural(all));
    return xformat("%zu new finding%s, and %zu accepted", new_findings, plural(new_findings),
                   all - new_findings);
}

static void add_figures(struct result_summary *summary, const struct result *result)
{
    const struct {
        int64_t count;
        const char *one, *several;
    } rows[] = {
        {(int64_t)result->histories.count, "history", "histories"},
        {result->cases, "case", "cases"},
        {result->steps, "step", "steps"},
        {result->runs, "run", "runs"},
        {result->runs_overlapped, "run overlapped", "runs overlapped"},
        {result->sites, "site", "sites"},
        {result->faults_fired, "fault fired", "faults fired"},
        {result->faults_missed, "fault missed", "faults missed"},
        {result->cuts.kills, "kill", "kills"},
        {result->cuts.power_cuts, "power cut", "power cuts"},
        {result->states.checked, "state checked", "states checked"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (rows[i].count > 0)
            ARRAY_PUSH(
                summary->figures,
                (struct figure){rows[i].count == 1 ? rows[i].one : rows[i].several, rows[i].count});
}

static void add_files(struct result_summary *summary, const struct result *result)
{
    for (EACH_ITEM(entry, result->replayed))
        ARRAY_PUSH(summary->files, (struct listed_file){entry->path ?: "?", entry->error,
                                                        replay_outcomes[entry->outcome]});
    for (EACH_ITEM(entry, result->histories)) {
        const char *outcome = entry->is_decided ? (entry->linearizable ? "pass" : "fail")
                                                : (entry->limit ? "undecided" : "error");
        ARRAY_PUSH(summary->files, (struct listed_file){entry->file ?: "?", entry->error, outcome});
    }
}

struct result_summary result_summary_of(const struct result *result)
{
    struct result_summary summary = {
        .lists_cases = result->has_replayed || result->replayed.count,
        .lists_histories = result->has_histories || result->histories.count,
    };
    for (EACH_ITEM(finding, result->findings))
        summary.new_findings += !finding->accepted;
    add_files(&summary, result);
    summary.word = word_of(result, summary.new_findings);
    summary.job = job_of(result, &summary);
    summary.subject = subject_of(result, &summary);
    summary.headline = headline_of(result, summary.new_findings);
    add_figures(&summary, result);
    return summary;
}

void auto_result_summary(struct result_summary *summary)
{
    free(summary->subject);
    free(summary->headline);
    free(summary->figures.items);
    free(summary->files.items);
}
