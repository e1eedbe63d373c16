#include "harness/sweep/campaign.h"

#include "harness/base/console.h"
#include "harness/campaign/identity.h"
#include "harness/finding/cores.h"
#include "harness/report/report.h"
#include "harness/sweep/cut_plan.h"
#include "harness/sweep/jobs.h"
#include "harness/sweep/summary.h"
#include "harness/sweep/sweep_results.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

enum { MOST_IN_A_BATCH = 32 };
static const int64_t batch_time = 150 * MILLISECOND;

struct sweep_campaign {
    struct config config; /* as given, but for a seed that the folder decides */
    struct sweep sweep;
    struct campaign_folder folder;
    struct sweep_plan plan;
    struct sweep_results sweep_results;
    int64_t duration; /* of a run without faults */
};

static void auto_sweep_campaign(struct sweep_campaign *campaign)
{
    auto_sweep_results(&campaign->sweep_results);
    auto_sweep(&campaign->sweep);
    auto_sweep_plan(&campaign->plan);
    auto_folder(&campaign->folder);
}

static void learn(struct sweep_campaign *campaign, const json_t *record)
{
    campaign->duration = json_int_at(record, "duration") ?: campaign->duration;
    plan_take(&campaign->plan, record);
    sweep_results_add(&campaign->sweep_results, record);
}

static void show_log(const json_t *log)
{
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach(log, i, entry) {
        const char *flaw = json_string_at(entry, "flaw");
        const bool suspect = strcmp(flaw, flaw_name(FLAW_NONE)) != 0;
        console_warn("%s: %s%s%s", json_string_at(entry, "faults"), json_string_at(entry, "end"),
                     suspect ? ", suspected: " : "", suspect ? flaw : "");
    }
}

/* Cases are saved first, so that a finding in the journal always has its file. */
static int take(struct sweep_campaign *campaign, const char *kind, json_t *record,
                struct error *err)
{
    AUTO(json) json_t *log = json_incref(json_object_get(record, "log"));
    json_object_del(record, "log");
    if (json_true_at(record, "out_of_time"))
        json_object_set_new(campaign->sweep_results.report, "complete", json_false());
    learn(campaign, record);
    int r = sweep_results_save(&campaign->sweep_results, &campaign->folder, &campaign->config, err);
    if (r == 0)
        r = folder_record(&campaign->folder, kind, record, err);
    show_log(log);
    return r;
}

/* NULL if nothing is left to hand out. */
static json_t *next_batch(struct sweep_campaign *campaign)
{
    struct sweep_plan *plan = &campaign->plan;
    /* Smaller towards the end, so that the workers finish together. */
    const int64_t share = (plan->work - plan->sent) / (2 * (int64_t)campaign->sweep.workers.limit);
    int64_t size = MIN(MIN(batch_time / (campaign->duration + 1), share), (int64_t)MOST_IN_A_BATCH);
    /* The search for one crash is likely to end early. */
    if (campaign->sweep.known_crash)
        size = MIN(size, plan->sent / 8);
    AUTO(json) json_t *attempts = json_array();
    for (json_t *attempt;
         (int64_t)json_array_size(attempts) < MAX(size, 1) && (attempt = plan_next(plan));)
        json_array_append_new(attempts, attempt);
    return json_array_size(attempts) == 0
               ? NULL
               : json_pack("{s:s,s:O,s:O}", "do", "try", "attempts", attempts, "known",
                           campaign->sweep_results.known);
}

static bool may_go_on(const struct sweep_campaign *campaign)
{
    const bool found_it = campaign->sweep.known_crash && campaign->sweep_results.groups.count > 0;
    return !found_it && json_true_at(campaign->sweep_results.report, "complete");
}

static int try_planned(struct sweep_campaign *campaign, struct error *err)
{
    struct workers *workers = &campaign->sweep.workers;
    for (int r = 0;;) {
        json_t *batch = r >= 0 && may_go_on(campaign) && workers_have_room(workers)
                            ? next_batch(campaign)
                            : NULL;
        if (batch) {
            r = workers_send(workers, ANY_WORKER, batch, err);
            continue;
        }
        if (r < 0 || workers_busy(workers) == 0)
            return MIN(r, 0);
        AUTO(worker_message) struct worker_message message = {0};
        r = workers_receive(workers, SECOND / 10, &message, err);
        if (message.body)
            r = take(campaign, "tried", message.body, err);
        progress_show("faults tried", (uint64_t)campaign->plan.work_done,
                      (uint64_t)campaign->plan.work);
    }
}

static int try_pairs(struct sweep_campaign *campaign, struct error *err)
{
    if (!campaign->plan.wants_pairs || campaign->plan.has_pairs || !may_go_on(campaign))
        return 0;
    AUTO(json) json_t *record = json_pack("{s:o}", "pairs", plan_pairs(&campaign->plan));
    const int r = take(campaign, "pairs", record, err);
    return r < 0 ? r : try_planned(campaign, err);
}

static int record_files(struct sweep_campaign *campaign, const json_t *used, struct error *err)
{
    AUTO(json) json_t *record = json_pack("{s:{}}", "files");
    AUTO(words) char **paths = campaign->folder.journal.path ? json_read_words(used) : NULL;
    for (char **path = paths; path && *path; path++)
        fingerprints_add(json_object_get(record, "files"), *path);
    return folder_record(&campaign->folder, "files", record, err);
}

static int adopt_survey(struct sweep_campaign *campaign, json_t *reply, struct error *err)
{
    if (json_true_at(reply, "out_of_time")) {
        json_count(campaign->sweep_results.report, "runs", json_int_at(reply, "runs"));
        return error_set(err, -ETIME, "the --budget ran out during the runs without faults");
    }
    json_object_set_new(reply, "wants_pairs", json_boolean(campaign->config.depth > 1));
    json_object_set_new(reply, "only_cuts", json_boolean(sweep_makes_only_cuts(&campaign->config)));
    return take(campaign, "plan", reply, err);
}

static int survey(struct sweep_campaign *campaign, struct error *err)
{
    struct workers *workers = &campaign->sweep.workers;
    int r = workers_send(workers, ANY_WORKER, json_pack("{s:s}", "do", "survey"), err);
    while (r >= 0 && workers_busy(workers) > 0) {
        AUTO(worker_message) struct worker_message message = {0};
        r = workers_receive(workers, NEVER, &message, err);
        if (message.is_reply)
            r = adopt_survey(campaign, message.body, err);
        else if (json_object_get(message.body, "used"))
            r = record_files(campaign, json_object_get(message.body, "used"), err);
        else if (message.body)
            r = take(campaign, "sites", message.body, err);
    }
    return MIN(r, 0);
}

static int announce(const struct sweep_campaign *campaign, struct error *err)
{
    const struct sweep_plan *plan = &campaign->plan;
    if (plan->planned == 0 && campaign->sweep_results.only_cuts)
        return error_set(
            err, -ENOENT,
            "the command changes no file, so nothing was tested\n"
            "  standard output is no file here; to write one, use sh -c 'COMMAND >FILE'");
    if (plan->planned == 0)
        return error_set(
            err, -ENOENT,
            "the command makes no call that these faults aim at, so nothing was tested\n"
            "  give it data to work on, or widen the aim with --faults or --also");
    if (campaign->config.brief)
        return 0;
    const int64_t sites = json_int_at(campaign->sweep_results.report, "sites");
    if (campaign->sweep_results.only_cuts)
        console_print("%" PRId64 " state%s to check", plan->planned,
                      plural((uint64_t)plan->planned));
    else
        console_print("%" PRId64 " site%s, %" PRId64 " fault%s to try", sites,
                      plural((uint64_t)sites), plan->planned, plural((uint64_t)plan->planned));
    if (plan->shard.count > 1)
        console_print(", %" PRId64 " of them in shard %" PRId64 "/%" PRId64, plan->own,
                      plan->shard.number, plan->shard.count);
    if (campaign->folder.is_resumed)
        console_print("; resuming after %" PRId64, plan->own_done);
    console_print("\n\n");
    return 0;
}

static json_t *identify(const struct program *program)
{
    json_t *identity = identity_new("sweep", program->config, json_words(program->argv));
    json_object_set_new(identity, "program", fingerprint_of(program->executable));
    json_object_set_new(identity, "program_name", json_text(program->executable));
    if (program->config->input)
        json_object_set_new(
            identity, "stdin",
            json_textf("%016" PRIx64,
                       (uint64_t)XXH3_64bits(program->input.bytes, program->input.length)));
    return identity;
}

/* Gets the plan and all that is done from the journal, or else makes a plan. */
static int begin(struct sweep_campaign *campaign, json_t *report, struct error *err)
{
    AUTO(json) json_t *record = NULL;
    int r = campaign->sweep.known_crash
                ? 0
                : folder_open(&campaign->folder, &campaign->config,
                              identify(&campaign->sweep.program), report, err);
    while (r >= 0 && (r = folder_recall(&campaign->folder, &record, err)) > 0)
        learn(campaign, record);
    if (r == 0)
        r = sweep_results_save(&campaign->sweep_results, &campaign->folder, &campaign->config, err);
    return r < 0 || campaign->plan.is_made ? r : survey(campaign, err);
}

static void print_search(const struct sweep_campaign *campaign, int64_t started)
{
    const json_t *report = campaign->sweep_results.report;
    const int64_t singles = MIN(campaign->plan.own_done, campaign->plan.single);
    console_print("%s: tried %" PRId64 " of %" PRId64 " faults at %" PRId64 " sites",
                  campaign->sweep_results.groups.count ? RED "REPRODUCED" PLAIN
                                                       : YELLOW "NOT REPRODUCED" PLAIN,
                  singles, campaign->plan.single, json_int_at(report, "sites"));
    if (campaign->plan.own_done > singles)
        console_print(", and %" PRId64 " of %" PRId64 " pairs", campaign->plan.own_done - singles,
                      campaign->plan.planned - singles);
    console_print(", in %" PRId64 " runs and %s\n", json_int_at(report, "runs"),
                  duration_rounded(clock_now() - started).text);
    if (campaign->sweep_results.groups.count == 0)
        console_print("  the command has to reach the code that crashed; --every-call, --also and "
                      "--fault try more\n");
}

/* A replay of the worst finding leaves its files. */
static int keep_first_finding(struct sweep_campaign *campaign, struct error *err)
{
    json_t *report = campaign->sweep_results.report;
    const char *folder = campaign->sweep.program.config->keep;
    if (campaign->sweep_results.groups.count == 0) {
        report_note(report, "there is no finding, so %s is empty", folder);
        return 0;
    }
    const struct group *first = &campaign->sweep_results.groups.items[0];
    AUTO(json) json_t *reply = json_object();
    const int r = workers_ask(
        &campaign->sweep.workers,
        json_pack("{s:s,s:O,s:i}", "do", "replay", "case", first->root, "attempts", 1), reply, err);
    core_discard(json_object_get(reply, "finding"));
    if (r == 0 && json_true_at(reply, "out_of_time"))
        report_note(report, "the --budget left no time for --keep; replay a case with it");
    else if (r == 0)
        report_note(report, "%s holds the files of %s%s", folder,
                    json_string_at(json_object_get(first->entry, "finding"), "id"),
                    json_object_get(reply, "finding") ? "" : ", from a run that did not fail");
    return r;
}

static int wind_up(struct sweep_campaign *campaign, int r, struct error *err)
{
    json_t *report = campaign->sweep_results.report;
    const struct sweep_plan *plan = &campaign->plan;
    if (r == 0) {
        sweep_results_end_shard(&campaign->sweep_results, plan);
        campaign->sweep_results.has_news = true;
        r = sweep_results_save(&campaign->sweep_results, &campaign->folder, &campaign->config, err);
    }
    sweep_results_finish(&campaign->sweep_results);
    if (campaign->sweep.known_crash)
        json_object_del(report, "site_list");
    if (r == 0 && campaign->config.keep)
        r = keep_first_finding(campaign, err);
    if (r == 0 && !json_true_at(report, "complete"))
        report_note(report, "the --budget ran out after %" PRId64 " of %" PRId64 " faults%s",
                    plan->own_done, plan->own,
                    campaign->folder.journal.path ? "; --resume carries on" : "");
    json_set_int(report, "tried", plan->own_done);
    if (r == 0 && plan->own == 0)
        report_note(report, "warning: no fault falls to this shard; use fewer shards");
    else if (r == 0 && json_int_at(report, "faults_fired") == 0)
        r = error_set(err, -ENODATA, "no fault fired, so nothing was tested");
    return r;
}

int sweep_program(const struct config *config, json_t *report, struct error *err)
{
    const int64_t started = clock_now();
    AUTO(sweep_campaign) struct sweep_campaign campaign = {.config = *config};
    int r = sweep_open(&campaign.sweep, &campaign.config, config->operands.items,
                       sweep_fails_allocations(config), err);
    if (r < 0)
        return r;
    json_object_set_new(report, "command", json_words(config->operands.items));
    sweep_results_init(&campaign.sweep_results, report);
    plan_init(&campaign.plan, config->shard);
    r = begin(&campaign, report, err);
    if (r == -ESTALE)
        return r;
    r = r ?: announce(&campaign, err);
    r = r ?: try_planned(&campaign, err);
    r = r ?: try_pairs(&campaign, err);
    progress_end();
    r = wind_up(&campaign, r, err);
    r = folder_close(&campaign.folder, report, r, err);
    report_print(report);
    if (r == 0 && campaign.sweep.known_crash)
        print_search(&campaign, started);
    else if (r == 0)
        sweep_print_summary(report, campaign.sweep_results.only_cuts, clock_now() - started);
    return r;
}
