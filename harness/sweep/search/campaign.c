#include "harness/sweep/search/campaign.h"

#include "harness/base/console.h"
#include "harness/finding/cores.h"
#include "harness/report/report.h"
#include "harness/sweep/plan/cut_plan.h"
#include "harness/sweep/plan/sweep_results.h"
#include "harness/sweep/search/replay.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

/* Long enough to hide the cost of a message, and short enough to share the work evenly. */
static const int64_t batch_time = 150 * MILLISECOND;
enum { MOST_IN_A_BATCH = 32 };

struct sweep_campaign {
    struct config config; /* as given, but for a seed that the folder decides */
    struct result *result;
    struct sweep sweep;
    struct campaign_folder folder;
    struct sweep_plan plan;
    struct sweep_results results;
    int64_t duration; /* of a run without faults */

    struct search search;         /* its record is the sweep's */
    struct attempts_job job;      /* without attempts, it asks for the survey */
    struct program_replay replay; /* for --keep */
};

static void auto_sweep_campaign(struct sweep_campaign *campaign)
{
    auto_sweep_results(&campaign->results);
    auto_sweep(&campaign->sweep);
    auto_sweep_plan(&campaign->plan);
    auto_folder(&campaign->folder);
    auto_replay(&campaign->replay.replay);
}

static void learn(struct sweep_campaign *campaign, const struct sweep_record *record)
{
    campaign->duration = record->duration ?: campaign->duration;
    plan_take(&campaign->plan, record);
    sweep_results_add(&campaign->results, record);
}

static int save_cases(struct sweep_campaign *campaign, struct error *err)
{
    return sweep_results_save(&campaign->results, &campaign->folder, &campaign->config, err);
}

/* Cases are saved first, so that a finding in the journal always has its file. */
static int take(struct sweep_campaign *campaign, enum sweep_record_kind kind,
                struct sweep_record *record, struct error *err)
{
    const observation_list *confirmed = &campaign->results.confirmed;
    size_t next = confirmed->count;
    for (EACH_ITEM(line, record->seen.log))
        console_warn("%s", *line);
    auto_text_list(&record->seen.log);
    record->kind = kind;
    campaign->result->complete &= !record->out_of_time;
    campaign->folder.has_results |= record->done.count > 0;
    learn(campaign, record);
    const int r = save_cases(campaign, err);
    /* They name their case and their core by now. */
    auto_observation_list(&record->seen.findings);
    for (; next < confirmed->count; next++)
        ARRAY_PUSH(record->seen.findings, observation_copy(&confirmed->items[next]));
    return r ?: folder_record(&campaign->folder, NULL, CODED(sweep_record, record), err);
}

static int fold_survey(struct sweep_campaign *campaign, bool is_reply, struct error *err)
{
    struct sweep_record *record = &campaign->sweep.record;
    if (record->kind == SWEEP_FILES) {
        AUTO(files_record) struct files_record used = {0};
        for (size_t i = 0; campaign->folder.journal.path && i < record->used.count; i++)
            fingerprints_add(&used.files, record->used.items[i]);
        return folder_record(&campaign->folder, "files", CODED(files_record, &used), err);
    }
    if (record->out_of_time) {
        campaign->result->runs += record->runs;
        return error_set(err, -ETIME, "the --budget ran out during the runs without faults");
    }
    record->wants_pairs = is_reply && campaign->config.depth > 1;
    record->only_cuts = is_reply && sweep_makes_only_cuts(&campaign->config);
    return take(campaign, is_reply ? SWEEP_PLAN : SWEEP_SITES, record, err);
}

static int fold(struct search *search, bool is_reply, struct error *err)
{
    struct sweep_campaign *campaign = CONTAINER_OF(search, struct sweep_campaign, search);
    return campaign->plan.is_made ? take(campaign, SWEEP_TRIED, &campaign->sweep.record, err)
                                  : fold_survey(campaign, is_reply, err);
}

static int work(struct task *task, struct worker *worker, struct error *err)
{
    struct sweep_campaign *campaign = CONTAINER_OF(task, struct sweep_campaign, search.task);
    struct sweep *sweep = &campaign->sweep;
    int r = sweep_enter(sweep, worker, task, err);
    if (r == 0)
        r = campaign->job.attempts.count ? sweep_try(sweep, &campaign->job, err)
                                         : sweep_survey(sweep, err);
    return sweep_leave(sweep, sweep_makes_only_cuts(&campaign->config), r);
}

static bool may_go_on(const struct sweep_campaign *campaign)
{
    const bool found_it = campaign->sweep.seeks_a_crash && campaign->results.confirmed.count > 0;
    return !found_it && campaign->result->complete;
}

static bool next_batch(struct search *search)
{
    struct sweep_campaign *campaign = CONTAINER_OF(search, struct sweep_campaign, search);
    struct sweep_plan *plan = &campaign->plan;
    struct attempts_job *job = &campaign->job;
    /* Smaller towards the end, so that the workers finish together. */
    const int64_t share = (plan->work - plan->sent) / (2 * (int64_t)campaign->sweep.workers.limit);
    int64_t size = MIN(MIN(batch_time / (campaign->duration + 1), share), (int64_t)MOST_IN_A_BATCH);
    /* The search for one crash is likely to end early. */
    if (campaign->sweep.seeks_a_crash)
        size = MIN(size, plan->sent / 8);
    struct attempt attempt;
    while (may_go_on(campaign) && (int64_t)job->attempts.count < MAX(size, 1) &&
           plan_next(plan, &attempt))
        ARRAY_PUSH(job->attempts, attempt);
    if (job->attempts.count > 0)
        codec_add(MAP_OF(&int64_codec), &job->known, &campaign->results.known);
    return job->attempts.count > 0;
}

static void show_attempts(struct search *search)
{
    const struct sweep_plan *plan = &CONTAINER_OF(search, struct sweep_campaign, search)->plan;
    progress_show("faults tried", (uint64_t)plan->work_done, (uint64_t)plan->work);
}

static int try_all(struct sweep_campaign *campaign, struct error *err)
{
    struct workers *workers = &campaign->sweep.workers;
    campaign->search.next_job = next_batch;
    campaign->search.show_progress = show_attempts;
    const int r = search_run(&campaign->search, workers, err);
    if (r < 0 || !campaign->plan.wants_pairs || campaign->plan.has_pairs || !may_go_on(campaign))
        return r;
    AUTO(sweep_record)
    struct sweep_record record = {.has_pairs = true, .pairs = plan_pairs(&campaign->plan)};
    return take(campaign, SWEEP_PAIRS, &record, err) ?: search_run(&campaign->search, workers, err);
}

/* ---- The whole sweep ---- */

static int announce(const struct sweep_campaign *campaign, struct error *err)
{
    const struct sweep_plan *plan = &campaign->plan;
    const char *no_state =
        "the command changes no file, so nothing was tested\n"
        "  standard output is no file here; to write one, use sh -c 'COMMAND >FILE'";
    const char *no_fault =
        "the command makes no call that these faults aim at, so nothing was tested\n"
        "  give it data to work on, or widen the aim with --faults or --also";
    if (plan->planned == 0)
        return error_set(err, -ENOENT, "%s", campaign->results.only_cuts ? no_state : no_fault);
    if (campaign->config.brief)
        return 0;
    const int64_t sites = campaign->result->sites;
    if (campaign->results.only_cuts)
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

static struct identity identify(const struct program *program, const text_list *command)
{
    struct identity identity = identity_new(CAMPAIGN_SWEEP, program->config, command);
    identity.program = fingerprint_of(program->executable);
    identity.program_name = xstrdup(program->executable);
    if (program->config->input)
        identity.input = xformat(
            "%016" PRIx64, (uint64_t)XXH3_64bits(program->input.bytes, program->input.length));
    return identity;
}

/* Gets the plan and all that is done from the journal, or else makes a plan. */
static int begin(struct sweep_campaign *campaign, struct error *err)
{
    struct sweep *sweep = &campaign->sweep;
    int r = sweep->seeks_a_crash
                ? 0
                : folder_open(&campaign->folder, &campaign->config,
                              identify(&sweep->program, &campaign->result->command),
                              campaign->result, err);
    while (r >= 0 &&
           (r = folder_recall(&campaign->folder, CODED(sweep_record, &sweep->record), err)) > 0)
        learn(campaign, &sweep->record);
    r = r ?: save_cases(campaign, err);
    return r < 0 || campaign->plan.is_made ? r
                                           : search_run(&campaign->search, &sweep->workers, err);
}

static void print_search(const struct sweep_campaign *campaign, int64_t started)
{
    const struct result *result = campaign->result;
    const int64_t singles = MIN(campaign->plan.own_done, campaign->plan.single);
    console_print("%s: tried %" PRId64 " of %" PRId64 " fault%s at %" PRId64 " site%s",
                  result->findings.count ? RED "REPRODUCED" PLAIN : YELLOW "NOT REPRODUCED" PLAIN,
                  singles, campaign->plan.single, plural((uint64_t)campaign->plan.single),
                  result->sites, plural((uint64_t)result->sites));
    if (campaign->plan.own_done > singles)
        console_print(", and %" PRId64 " of %" PRId64 " pairs", campaign->plan.own_done - singles,
                      campaign->plan.planned - singles);
    console_print(", in %" PRId64 " runs and %s\n", result->runs,
                  duration_rounded(clock_now() - started).text);
    if (result->findings.count == 0)
        console_print("  the command has to reach the code that crashed; --every-call, --also and "
                      "--fault try more\n");
}

/* A replay of the worst finding, which may be NULL, leaves its files. */
static int keep_files_of(struct sweep_campaign *campaign, const struct observation *worst,
                         struct error *err)
{
    struct replay *replay = &campaign->replay.replay;
    const char *folder = campaign->config.keep;
    if (!worst) {
        result_note(campaign->result, "there is no finding, so %s is empty", folder);
        return 0;
    }
    replay->job = (struct replay_job){.stored = stored_case_copy(&worst->stored),
                                      .saved.kind = string_copy(finding_kind_of(&worst->finding)),
                                      .saved.id = xstrdup(worst->finding.id),
                                      .has_finding = true,
                                      .attempts = 1};
    replay->search.fold = NULL;
    const int r = search_run(&replay->search, &campaign->sweep.workers, err);
    finding_discard_core(&replay->record.finding);
    if (r == 0 && replay->record.out_of_time)
        result_note(campaign->result,
                    "the --budget left no time for --keep; replay a case with it");
    else if (r == 0)
        result_note(campaign->result, "%s holds the files of %s%s", folder, worst->finding.id,
                    replay->record.finding.id ? "" : ", from a run that did not fail");
    return r;
}

static int wind_up(struct sweep_campaign *campaign, int r, struct error *err)
{
    struct result *result = campaign->result;
    const struct sweep_plan *plan = &campaign->plan;
    if (r == 0) {
        sweep_results_end_shard(&campaign->results, plan);
        r = save_cases(campaign, err);
    }
    const struct observation *worst = sweep_results_finish(&campaign->results);
    if (campaign->sweep.seeks_a_crash) {
        auto_site_entries(&result->site_list);
        result->has_site_list = false;
    }
    if (r == 0 && campaign->config.keep)
        r = keep_files_of(campaign, worst, err);
    if (r == 0 && !result->complete)
        result_note(result, "the --budget ran out after %" PRId64 " of %" PRId64 " faults%s",
                    plan->own_done, plan->own,
                    campaign->folder.journal.path ? "; --resume carries on" : "");
    result->tried = plan->own_done;
    result->has_tried = true;
    if (r == 0 && plan->own == 0)
        result_note(result, "warning: no fault falls to this shard; use fewer shards");
    else if (r == 0 && result->faults_fired == 0)
        r = error_set(err, -ENODATA, "no fault fired, so nothing was tested");
    return r;
}

int sweep_program(const struct config *config, struct result *result, struct error *err)
{
    const int64_t started = clock_now();
    AUTO(sweep_campaign)
    struct sweep_campaign campaign = {*config, result, .plan.shard = config->shard};
    campaign.search = (struct search){.task = {CODED(attempts_job, &campaign.job),
                                               CODED(sweep_record, &campaign.sweep.record), work},
                                      .fold = fold};
    program_replay_init(&campaign.replay, &campaign.sweep);
    campaign.sweep.workers =
        (struct workers){.tasks = {&campaign.search.task, &campaign.replay.replay.search.task}};
    int r = sweep_open(&campaign.sweep, &campaign.config, config->operands.items,
                       sweep_fails_allocations(config), err);
    if (r < 0)
        return r;
    result->command = list_of_words(config->operands.items);
    sweep_results_init(&campaign.results, result);
    r = begin(&campaign, err);
    if (r == -ESTALE)
        return r;
    r = r ?: announce(&campaign, err) ?: try_all(&campaign, err);
    r = folder_close(&campaign.folder, result, wind_up(&campaign, r, err), err);
    result_print(result);
    if (r == 0 && campaign.sweep.seeks_a_crash)
        print_search(&campaign, started);
    else if (r == 0)
        sweep_print_summary(result, campaign.results.only_cuts, clock_now() - started);
    return r;
}
