/* `mishap report`. Anything that is missing or unfinished is an error. */
#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/cli/commands.h"
#include "harness/cli/report/result_files.h"
#include "harness/cli/report/shard_groups.h"
#include "harness/model/search/coverage.h"
#include "harness/report/report.h"
#include "harness/report/text.h"
#include "harness/sweep/search/campaign.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

struct sum {
    struct result *result;
    size_t sources;
    /* Of the only source, if that is a campaign */
    bool is_a_campaign, only_cuts;
    int64_t time;
};

/* A single one stays as it is, with all its fields. */
static void add_result(struct sum *sum, struct result *result)
{
    struct result *total = sum->result;
    if (sum->sources++ == 0) {
        result_add_notes(result, &total->notes);
        auto_result(total);
        *total = *result;
        *result = (struct result){0};
        free(STEAL(total->error));
        return;
    }
    auto_text_list(&total->command);
    auto_text_list(&total->missed);
    auto_named_counts(&total->counts);
    auto_state_counts(&total->states);
    auto_cut_counts(&total->cuts);
    auto_shard_summary(&total->shards);
    free(STEAL(total->model));
    total->skips = total->runs_overlapped = 0;
    total->has_command = total->has_counts = total->has_states = total->has_cuts =
        total->has_skips = total->has_runs_overlapped = false;
    sum->is_a_campaign = false;
    result_merge(total, result);
}

static void add_campaign(struct sum *sum, struct result_inputs *inputs, struct shard_group *group)
{
    AUTO(result) struct result result = {0};
    sum->is_a_campaign = true;
    sum->time = merge_shards(inputs, group, &result, &sum->only_cuts);
    add_result(sum, &result);
}

static void add_files(struct sum *sum, struct result_inputs *inputs, const text_list *paths)
{
    for (size_t i = 0; i < paths->count; i++) {
        AUTO(result) struct result result = {0};
        struct error err;
        if (result_file_read(paths->items[i], &result, &err) < 0) {
            result_inputs_add_problem(inputs, "%s", err.message);
            continue;
        }
        if (result.error)
            result_inputs_add_problem(inputs, "%s is the result of a job that failed: %s",
                                      paths->items[i], result.error);
        add_result(sum, &result);
    }
}

static void print_verdict(const struct sum *sum)
{
    const struct result *result = sum->result;
    const size_t findings = result->findings.count;
    if (sum->is_a_campaign && !result->model) {
        sweep_print_summary(result, sum->only_cuts, sum->time);
    } else if (sum->is_a_campaign && findings == 0) {
        coverage_print_verdict(result, result->complete, sum->time);
    } else if (findings > 0) {
        console_print(RED "%zu finding%s" PLAIN "\n", findings, plural(findings));
    } else if (sum->sources > 0) {
        console_print("%s, in %" PRId64 " runs\n",
                      result->complete ? GREEN "PASS" PLAIN "  nothing found"
                                       : YELLOW "UNFINISHED" PLAIN "  nothing found so far",
                      result->runs);
    }
}

static int refuse(const struct text *problems, struct error *err)
{
    enum { SHOWN_BYTES = ERROR_BYTES - 200 };
    AUTO(text) struct text lines = {0};
    text_add_block(&lines, problems->bytes, 2, "");
    const char *end = memrchr(lines.bytes, '\n', MIN(lines.length, (size_t)SHOWN_BYTES));
    const int length = end ? (int)(end - lines.bytes) : SHOWN_BYTES;
    return error_set(err, -ENODATA, "the report is incomplete\n%.*s%s", length, lines.bytes,
                     (size_t)length + 1 < lines.length ? "\n  and more" : "");
}

int report_on_folders(const struct config *config, struct result *result, struct error *err)
{
    AUTO(result_inputs) struct result_inputs inputs = {0};
    AUTO(shard_groups) shard_groups groups = {0};
    struct sum sum = {.result = result};
    if (config->operands.count == 0)
        return error_set(err, -EINVAL, "name the folders to report on, such as: mishap report %s",
                         DEFAULT_OUT);
    for (size_t i = 0; i < config->operands.count && !interrupt_signal(); i++)
        result_inputs_gather(&inputs, config->operands.items[i]);
    shard_groups_form(&inputs, &groups);
    for (size_t i = 0; i < groups.count && !interrupt_signal(); i++)
        add_campaign(&sum, &inputs, &groups.items[i]);
    if (interrupt_signal())
        return error_set(err, -EINTR, "interrupted");
    if (groups.count > 1)
        result_note(result, "this joins the results of %zu different campaigns", groups.count);
    add_files(&sum, &inputs, &inputs.results);
    add_files(&sum, &inputs, &inputs.cases);
    const bool has_findings = result->findings.count > 0;
    if (!has_findings && inputs.problems.length == 0 && result->runs == 0 && !result->complete)
        result_inputs_add_problem(&inputs, "nothing here records a run or a finding");
    if (inputs.problems.length > 0)
        result->complete = false;
    if (!has_findings && !config->brief)
        coverage_print(result);
    result_print(result);
    print_verdict(&sum);
    return inputs.problems.length > 0 ? refuse(&inputs.problems, err) : 0;
}
