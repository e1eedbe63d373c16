#include "harness/model/search/campaign.h"

#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/base/shared_memory.h"
#include "harness/campaign/saved_cases.h"
#include "harness/model/search/check_results.h"
#include "harness/model/search/coverage.h"
#include "harness/model/search/identify.h"
#include "harness/model/search/supervisor.h"
#include "harness/report/accept.h"
#include "harness/report/report.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

enum { CASES = 500, CASES_WITH_FAULTS = 200, STEPS = 50 };
/* How much the journal may grow before its counts are added up. */
enum { JOURNAL_SLACK = 1 << 20 };

/* Long enough to hide the cost of a message, and short enough to share the work evenly. */
static const int64_t batch_time = 40 * MILLISECOND;

struct check {
    struct config *config;
    struct job_context context;
    struct campaign_folder folder;
    struct tally tally;
    json_t *origin, *report;
    struct saved_case saved;
    off_t condensed; /* the journal's length after that */
};

static void auto_check(struct check *check)
{
    auto_context(&check->context);
    auto_folder(&check->folder);
    auto_tally(&check->tally);
    auto_saved_case(&check->saved);
}

static void add_fault_specs(struct campaign *campaign, const struct fault_list *faults)
{
    for (size_t i = 0; i < faults->count; i++)
        fault_list_add(faults->items[i].spec.cut ? &campaign->cut_specs : &campaign->fault_specs,
                       &campaign->arena, &faults->items[i]);
}

static int plan_campaign(struct campaign *campaign, struct error *err)
{
    const struct config *config = campaign->config;
    const mh_model *hooks = &campaign->model->hooks;
    campaign->classes = config->classes;
    if (!config->has_classes && hooks->faults &&
        classes_parse(hooks->faults, &campaign->classes, err) < 0)
        return error_prefix(err, -EINVAL, "model \"%s\": .faults", hooks->name);
    const bool all_off = config->has_classes && config->classes == 0;
    struct fault_list declared = {0};
    for (const char *const *text = hooks->fault_specs; text && *text && !all_off; text++)
        if (fault_list_parse(&declared, &campaign->arena, *text, err) < 0)
            return error_prefix(err, -EINVAL, "model \"%s\": .fault_specs", hooks->name);
    add_fault_specs(campaign, &declared);
    add_fault_specs(campaign, &config->faults);
    if (campaign_has_cuts(campaign) && model_check_recovery(campaign->model, err) < 0)
        return -ENOTSUP;

    const bool with_faults = campaign_has_faults(campaign) || campaign_has_cuts(campaign);
    const int steps = config->steps ? (int)config->steps : hooks->max_steps;
    if (config->steps && config->min_steps > config->steps)
        return error_set(err, -EINVAL, "--min-steps is above --steps");
    campaign->lengths = (struct lengths){
        .min = (int)config->min_steps,
        .max = steps ? steps : STEPS,
        .sometimes_longer = !steps,
        .branches = config->parallel > 1 ? (int)config->parallel : 0,
        .cases = (uint64_t)(config->cases  ? config->cases
                            : hooks->cases ? hooks->cases
                            : with_faults  ? CASES_WITH_FAULTS
                                           : CASES),
    };
    campaign->last_wanted = shared_map(sizeof *campaign->last_wanted);
    campaign->turns = shard_size(config->shard, campaign->lengths.cases);
    campaign->reuses =
        hooks->reset && !config->no_reuse && !campaign->finds_leaks && !campaign_has_cuts(campaign);
    campaign->next_case = shared_map(sizeof *campaign->next_case);
    return 0;
}

static int save_failure(struct check *check, struct error *err)
{
    AUTO(json) json_t *root = failure_case(check->tally.best, check->origin, check->config);
    AUTO(free) char *key = set_aside_next_key(&check->tally.aside);
    return folder_save_case(&check->folder, check->config, key, &check->saved, root,
                            json_object_get(check->tally.best, "finding"), err);
}

/* The case is saved first, so that a finding in the journal always has its file. */
static int take(struct check *check, const char *kind, json_t *record, struct error *err)
{
    json_object_set_new(record, "record", json_string(kind));
    tally_take(&check->tally, record);
    const bool is_better =
        check->tally.best && check->tally.best == json_object_get(record, "failure");
    const int r = is_better ? save_failure(check, err) : 0;
    return r < 0 ? r : folder_record(&check->folder, kind, record, err);
}

static int condense_journal(struct check *check, struct error *err)
{
    const struct tally *tally = &check->tally;
    if (tally->first || check->folder.journal.length < 2 * check->condensed + JOURNAL_SLACK)
        return 0;
    AUTO(json)
    json_t *records = json_pack("[O,O,o]", tally->plan, tally->earlier, tally_total(tally));
    const int r = folder_condense(&check->folder, records, err);
    check->condensed = check->folder.journal.length;
    return r;
}

static int take_cases(struct check *check, json_t *message, struct error *err)
{
    json_t *failure = json_object_get(message, "failure");
    const uint64_t turn = (uint64_t)json_int_at(failure, "index");
    _Atomic uint64_t *last_wanted = check->context.campaign.last_wanted;
    json_set_int(failure, "number", (int64_t)shard_item(check->config->shard, turn) + 1);
    if (failure && turn < atomic_load(last_wanted))
        atomic_store(last_wanted, turn);
    return take(check, "cases", message, err) ?: condense_journal(check, err);
}

/* With reuse, each worker gets one job, which lasts, and takes its turns from a counter. */
static json_t *next_job(struct check *check, uint64_t *next, uint64_t size)
{
    const struct campaign *campaign = &check->context.campaign;
    const uint64_t wanted = tally_wanted(&check->tally);
    const struct range gap =
        ranges_gap(&check->tally.done, (struct range){MIN(*next, wanted), wanted});
    if (gap.from == gap.end || (campaign->reuses && check->context.workers.slots.count >
                                                        workers_busy(&check->context.workers)))
        return NULL;
    *next = MIN(gap.end, gap.from + size);
    return json_pack("{s:I,s:I}", "from", (json_int_t)gap.from, "to", (json_int_t)*next);
}

/* The failure with the lowest number wins, whichever worker gets there first. */
static int search(struct check *check, struct error *err)
{
    struct campaign *campaign = &check->context.campaign;
    struct workers *workers = &check->context.workers;
    const struct tally *tally = &check->tally;
    campaign->done = &tally->done;
    campaign->aside = &tally->aside;
    atomic_store(campaign->last_wanted, tally_wanted(tally));
    atomic_store(campaign->next_case, ranges_gap(&tally->done, (struct range){0, UINT64_MAX}).from);
    uint64_t next = 0;
    int64_t batch = 1;
    bool has_time = true;
    for (int r = 0;;) {
        json_t *job = r >= 0 && has_time && workers_have_room(workers)
                          ? next_job(check, &next, (uint64_t)batch)
                          : NULL;
        if (job) {
            r = workers_send(workers, ANY_WORKER, job, err);
            continue;
        }
        if (r < 0 || workers_busy(workers) == 0)
            return MIN(r, 0);
        AUTO(worker_message) struct worker_message message = {0};
        r = workers_receive(workers, SECOND / 5, &message, err);
        if (message.body)
            r = take_cases(check, message.body, err);
        progress_show("cases", (uint64_t)json_int_at(tally->counts, "cases"), campaign->turns);
        if (!message.is_reply)
            continue;
        has_time &= !json_true_at(message.body, "out_of_time");
        const int64_t done = json_int_at(message.body, "cases_of_job");
        batch =
            MAX(MIN(2 * batch, done * batch_time / MAX(json_int_at(message.body, "time"), 1)), 1);
    }
}

/* After --resume it starts from the same case, to come to the same end, but skips what passed. */
static int shrink_failure(struct check *check, struct error *err)
{
    const struct tally *tally = &check->tally;
    struct workers *workers = &check->context.workers;
    const size_t steps = failure_steps(tally->first);
    if (interrupt_signal())
        return -EINTR;
    if (!check->config->brief)
        console_print("case %" PRId64 " fails after %zu step%s, and is saved; shrinking it\n\n",
                      json_int_at(tally->first, "number"), steps, plural(steps));
    int r =
        workers_send(workers, ANY_WORKER,
                     json_pack("{s:O,s:O}", "shrink", tally->first, "passed", tally->passed), err);
    while (r >= 0 && workers_busy(workers) > 0) {
        AUTO(worker_message) struct worker_message message = {0};
        r = workers_receive(workers, SECOND / 5, &message, err);
        if (message.is_reply)
            json_object_set_new(message.body, "is_last", json_true());
        if (message.body)
            r = take(check, "shrinking", message.body, err);
        progress_show("steps so far; shrinking", failure_steps(tally->best), 0);
    }
    return MIN(r, 0);
}

static int set_failure_aside(struct check *check, struct error *err)
{
    const json_t *held =
        json_object_get(check->tally.aside.failures, failure_id(check->tally.best));
    const char *held_case = json_string_at(json_object_get(held, "finding"), "case");
    const bool is_repeat = held_case && strcmp(held_case, check->saved.path) != 0;
    AUTO(json) json_t *record = tally_set_aside(&check->tally, check->config->seed);
    int r = take(check, "accepted", record, err);
    if (r == 0 && is_repeat && check->saved.ours)
        unlink(check->saved.path);
    auto_saved_case(&check->saved);
    check->saved = (struct saved_case){0};
    /* New workers learn what to pass over. */
    auto_workers(&check->context.workers);
    return r < 0 || !check->tally.best ? r : save_failure(check, err);
}

/* Ends at the first failure that is not accepted. */
static int find_and_shrink(struct check *check, struct error *err)
{
    const struct tally *tally = &check->tally;
    for (;;) {
        int r = search(check, err);
        progress_end();
        if (r == 0 && tally->first && !tally_is_shrunk(tally))
            r = shrink_failure(check, err);
        progress_end();
        if (r < 0 || !accept_covers(json_object_get(tally->best, "finding")))
            return r;
        r = set_failure_aside(check, err);
        if (r < 0)
            return r;
    }
}

static int try_earlier_cases(struct check *check, struct error *err)
{
    AUTO(json) json_t *record = json_pack("{s:o,s:[]}", "result", report_new(0), "notes");
    json_t *result = json_object_get(record, "result");
    campaign_try_saved(check->context.campaign.model, check->config, result, record);
    if (interrupt_signal())
        return -EINTR;
    /* A seed that was asked for gives the same finding, whatever lies in the folder. */
    const bool searches = json_array_size(json_object_get(result, "findings")) == 0 ||
                          check->config->has_seed || check->config->has_shard;
    json_object_set_new(record, "searches", json_boolean(searches));
    return take(check, "earlier", record, err);
}

static void announce(const struct check *check, const struct model *model)
{
    const struct config *config = check->config;
    if (config->brief)
        return;
    console_print("seed %" PRId64 ", model %s", config->seed, model->hooks.name);
    if (config->has_shard)
        console_print(", shard %" PRId64 "/%" PRId64, config->shard.number, config->shard.count);
    if (check->folder.is_resumed)
        console_print("; resuming after %" PRId64 " cases",
                      json_int_at(check->tally.counts, "cases"));
    console_print("\n");
}

/* The folder may have moved since, or lost a file. */
static int find_accepted_cases(struct check *check, struct error *err)
{
    const char *id = NULL;
    json_t *failure = NULL;
    json_object_foreach(check->tally.aside.failures, id, failure) {
        json_t *finding = json_object_get(failure, "finding");
        finding_relocate(finding, check->config->out, json_object_get(check->folder.cases, id));
        if (json_object_get(finding, "case") || !json_object_get(failure, "case"))
            continue;
        AUTO(saved_case) struct saved_case saved = {0};
        AUTO(json) json_t *root = failure_case(failure, check->origin, check->config);
        const int r =
            folder_save_case(&check->folder, check->config, id, &saved, root, finding, err);
        if (r < 0)
            return r;
    }
    return 0;
}

/* Gets all that is done from the journal. */
static int begin(struct check *check, const struct model *model, struct error *err)
{
    struct tally *tally = &check->tally;
    AUTO(json) json_t *record = NULL;
    int r = context_open(&check->context, model, check->config, err);
    r = r ?: plan_campaign(&check->context.campaign, err);
    if (r == 0)
        r = folder_open(&check->folder, check->config,
                        model_identify(model, check->config, check->origin), check->report, err);
    while (r >= 0 && (r = folder_recall(&check->folder, &record, err)) > 0)
        tally_take(tally, record);
    if (r < 0)
        return r;
    announce(check, model);
    finding_relocate(tally_earlier_finding(tally), check->config->out, NULL);
    r = find_accepted_cases(check, err);
    if (r == 0 && tally->best)
        r = save_failure(check, err);
    if (r == 0 && !tally->plan)
        r = take(check, "plan", record = coverage_plan(&check->context.campaign), err);
    /* A saved failure that has been accepted since must no longer end the check. */
    const bool has_tried = tally->earlier && !accept_covers(tally_earlier_finding(tally));
    return r < 0 || has_tried ? r : try_earlier_cases(check, err);
}

static int wind_up(struct check *check, int r, struct error *err)
{
    struct tally *tally = &check->tally;
    const uint64_t turns = check->context.campaign.turns;
    auto_workers(&check->context.workers);
    if (r == 0 && !tally_search_is_over(tally)) {
        json_object_set_new(check->report, "complete", json_false());
        report_note(check->report, "the --budget ran out after %" PRId64 " of %" PRIu64 " cases%s",
                    json_int_at(tally->counts, "cases"), turns,
                    check->folder.journal.path ? "; --resume carries on" : "");
    }
    if (tally->plan)
        tally_report(tally, check->report);
    if (r == 0 && turns == 0)
        report_note(check->report, "warning: no case falls to this shard; use fewer shards");
    else if (r == 0)
        r = tally_assess(tally, check->report, err);
    return r;
}

int campaign_check(const struct model *model, struct config *config, json_t *origin, json_t *report,
                   struct error *err)
{
    const int64_t started = clock_now();
    AUTO(check) struct check check = {config, .origin = origin, .report = report};
    tally_init(&check.tally, config->shard);
    int r = begin(&check, model, err);
    r = r ?: find_and_shrink(&check, err);
    r = wind_up(&check, r, err);
    r = folder_close(&check.folder, report, r, err);
    const bool passed = r == 0 && json_array_size(json_object_get(report, "findings")) == 0;
    if (passed && !config->brief) {
        console_print("\n");
        coverage_print(report);
    }
    report_print(report);
    if (passed)
        coverage_print_verdict(report, model->hooks.name, true, clock_now() - started);
    return r;
}
