#include "harness/cli/report/command.h"

#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/campaign/identity.h"
#include "harness/cli/report/merge.h"
#include "harness/cli/report/result_files.h"
#include "harness/cli/report/shard_groups.h"
#include "harness/model/search/coverage.h"
#include "harness/report/report.h"
#include "harness/report/text.h"
#include "harness/sweep/summary.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

struct sum {
    json_t *report;
    size_t sources;
    /* Of the only source, if that is a campaign */
    struct merged campaign;
    const char *model;
};

static void auto_sum(struct sum *sum)
{
    auto_merged(&sum->campaign);
}

/* One result stays as it is, with all its fields. */
static void add_result(struct sum *sum, json_t *result)
{
    static const char *const of_one_only[] = {"command", "counts", "states",
                                              "cuts",    "model",  "missed",
                                              "skips",   "shards", "runs_overlapped"};
    if (sum->sources++ == 0) {
        json_object_update(sum->report, result);
        json_array_in(sum->report, "notes");
        json_object_del(sum->report, "error");
        return;
    }
    for (size_t i = 0; i < COUNT_OF(of_one_only); i++)
        json_object_del(sum->report, of_one_only[i]);
    result_absorb(sum->report, result);
}

static void add_campaign(struct sum *sum, struct finds *finds, struct roster *roster)
{
    AUTO(json) json_t *shards = roster_call(finds, roster);
    auto_merged(&sum->campaign);
    merge_parts(finds, roster->parts.items, roster->parts.count, &sum->campaign);
    json_object_set(shards, "unfinished", sum->campaign.unfinished);
    if (json_int_at(shards, "count") > 1)
        json_object_set(sum->campaign.result, "shards", shards);
    sum->model = json_string_at(roster->parts.items[0]->identity, "model");
    json_object_set_new(sum->campaign.result, "model", json_string(sum->model));
    add_result(sum, sum->campaign.result);
}

static void add_files(struct sum *sum, struct finds *finds, const name_list *paths)
{
    for (size_t i = 0; i < paths->count; i++) {
        AUTO(json) json_t *result = NULL;
        struct error err;
        if (loose_read(paths->items[i], &result, &err) < 0) {
            finds_add_problem(finds, "%s", err.message);
            continue;
        }
        if (json_string_at(result, "error"))
            finds_add_problem(finds, "%s is the result of a job that failed: %s", paths->items[i],
                              json_string_at(result, "error"));
        add_result(sum, result);
    }
}

static void print_verdict(const struct sum *sum)
{
    const json_t *report = sum->report;
    const size_t findings = json_array_size(json_object_get(report, "findings"));
    const bool is_one_campaign = sum->sources == 1 && sum->campaign.result;
    if (is_one_campaign && !sum->model) {
        sweep_print_summary(report, sum->campaign.only_cuts, sum->campaign.time);
    } else if (is_one_campaign && findings == 0) {
        coverage_print_verdict(report, sum->model, json_true_at(report, "complete"),
                               sum->campaign.time);
    } else if (findings > 0) {
        console_print(RED "%zu finding%s" PLAIN "\n", findings, plural(findings));
    } else if (sum->sources > 0) {
        console_print("%s, in %" PRId64 " runs\n",
                      json_true_at(report, "complete") ? GREEN "PASS" PLAIN "  nothing found"
                                                       : YELLOW "UNFINISHED" PLAIN
                                                                "  nothing found so far",
                      json_int_at(report, "runs"));
    }
}

static int refuse(const struct text *problems, struct error *err)
{
    enum { SHOWN_BYTES = ERROR_BYTES - 200 };
    AUTO(text) struct text lines = {0};
    text_add_block(&lines, problems->bytes, 2, "");
    const char *end =
        memrchr(lines.bytes, '\n', lines.length < SHOWN_BYTES ? lines.length : SHOWN_BYTES);
    const int length = end ? (int)(end - lines.bytes) : SHOWN_BYTES;
    return error_set(err, -ENODATA, "the report is incomplete\n%.*s%s", length, lines.bytes,
                     (size_t)length + 1 < lines.length ? "\n  and more" : "");
}

int report_on_folders(const struct config *config, json_t *report, struct error *err)
{
    AUTO(finds) struct finds finds = {0};
    AUTO(rosters) roster_list rosters = {0};
    AUTO(sum) struct sum sum = {.report = report};
    if (config->operands.count == 0)
        return error_set(err, -EINVAL, "name the folders to report on, such as: mishap report %s",
                         DEFAULT_OUT);
    for (size_t i = 0; i < config->operands.count && !interrupt_signal(); i++)
        finds_gather(&finds, config->operands.items[i]);
    rosters_form(&finds, &rosters);
    for (size_t i = 0; i < rosters.count && !interrupt_signal(); i++)
        add_campaign(&sum, &finds, &rosters.items[i]);
    if (interrupt_signal())
        return error_set(err, -EINTR, "interrupted");
    if (rosters.count > 1)
        report_note(report, "this joins the results of %zu different campaigns", rosters.count);
    add_files(&sum, &finds, &finds.results);
    add_files(&sum, &finds, &finds.cases);
    const bool has_findings = json_array_size(json_object_get(report, "findings")) > 0;
    if (!has_findings && finds.problems.length == 0 && json_int_at(report, "runs") == 0 &&
        !json_true_at(report, "complete"))
        finds_add_problem(&finds, "nothing here records a run or a finding");
    if (finds.problems.length > 0)
        json_object_set_new(report, "complete", json_false());
    if (!has_findings && !config->brief)
        coverage_print(report);
    report_print(report);
    print_verdict(&sum);
    return finds.problems.length > 0 ? refuse(&finds.problems, err) : 0;
}
