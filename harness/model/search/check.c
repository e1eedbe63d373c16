#include "harness/model/search/check.h"

#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/base/shared_memory.h"
#include "harness/campaign/saved_cases.h"
#include "harness/campaign/search.h"
#include "harness/model/search/case_search.h"
#include "harness/model/search/check_results.h"
#include "harness/model/search/coverage.h"
#include "harness/model/search/subject.h"
#include "harness/report/accept.h"
#include "harness/report/report.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

/* A check with the defaults should take seconds, and a case with faults takes several runs. */
enum { CASES = 500, CASES_WITH_FAULTS = 200, STEPS = 50 };
/* How much the journal may grow before its counts are added up. */
enum { JOURNAL_SLACK = 1 << 20 };
/* Long enough to hide the cost of a message, and short enough to share the work evenly. */
static const int64_t batch_time = 40 * MILLISECOND;

struct check {
    struct config *config;
    struct model_origin *origin;
    struct result *result;
    struct model_workers pool;
    struct campaign_folder folder;
    struct check_results results;
    struct saved_case saved;
    off_t condensed; /* the journal's length after that */

    struct search cases, shrinking;
    struct cases_job cases_job;
    struct shrinking_job shrinking_job;
    struct check_record record; /* of either */
    uint64_t next_turn;
    int64_t batch;
    bool is_out_of_time;
};

static void auto_check(struct check *check)
{
    auto_model_workers(&check->pool);
    auto_folder(&check->folder);
    auto_check_results(&check->results);
    auto_saved_case(&check->saved);
    auto_check_record(&check->record);
}

static void add_fault_specs(struct search_settings *settings, const struct fault_list *faults)
{
    for (EACH_ITEM(fault, *faults))
        fault_list_add(fault->spec.cut ? &settings->cut_specs : &settings->fault_specs,
                       &settings->arena, fault);
}

static int choose_settings(struct search_settings *settings, struct error *err)
{
    const struct config *config = settings->config;
    const mh_model *hooks = &settings->model->hooks;
    settings->classes = config->classes;
    if (!config->has_classes && hooks->faults &&
        classes_parse(hooks->faults, &settings->classes, err) < 0)
        return error_prefix(err, -EINVAL, "model \"%s\": .faults", hooks->name);
    const bool all_off = config->has_classes && config->classes == 0;
    struct fault_list declared = {0};
    for (const char *const *text = hooks->fault_specs; text && *text && !all_off; text++)
        if (fault_list_parse(&declared, &settings->arena, *text, err) < 0)
            return error_prefix(err, -EINVAL, "model \"%s\": .fault_specs", hooks->name);
    add_fault_specs(settings, &declared);
    add_fault_specs(settings, &config->faults);
    if (settings_have_cuts(settings) && model_check_recovery(settings->model, err) < 0)
        return -ENOTSUP;

    const bool with_faults = settings_have_faults(settings) || settings_have_cuts(settings);
    const int steps = config->steps ? (int)config->steps : hooks->max_steps;
    if (config->steps && config->min_steps > config->steps)
        return error_set(err, -EINVAL, "--min-steps is above --steps");
    settings->lengths = (struct lengths){
        .min = (int)config->min_steps,
        .max = steps ? steps : STEPS,
        .sometimes_longer = !steps,
        .branches = config->parallel > 1 ? (int)config->parallel : 0,
        .cases = (uint64_t)(config->cases  ? config->cases
                            : hooks->cases ? hooks->cases
                            : with_faults  ? CASES_WITH_FAULTS
                                           : CASES),
    };
    settings->last_wanted = shared_map(sizeof *settings->last_wanted);
    settings->turns = shard_size(config->shard, settings->lengths.cases);
    settings->reuses = hooks->reset && !config->no_reuse && !settings->finds_leaks &&
                       !settings_have_cuts(settings);
    settings->next_case = shared_map(sizeof *settings->next_case);
    return 0;
}

/* ---- Records and case files ---- */

static int save_failure(struct check *check, struct failure *failure, const char *key,
                        struct saved_case *saved, struct error *err)
{
    const struct stored_case *stored = &failure->stored;
    AUTO(case_file)
    struct case_file file = {.model = model_origin_copy(check->origin),
                             .has_seed = stored->has_seed,
                             .seed = stored->seed};
    case_copy(&file.test, &stored->test);
    return folder_save_case(&check->folder, check->config, key, saved, &file, &failure->finding,
                            err);
}

static int save_best(struct check *check, struct error *err)
{
    struct failure *best = &check->results.best;
    AUTO(free) char *key = check_results_case_key(&check->results);
    return best->finding.id ? save_failure(check, best, key, &check->saved, err) : 0;
}

/* The case is saved first, so that a finding in the journal always has its file. */
static int take(struct check *check, struct check_record *record, struct error *err)
{
    if (check_results_take(&check->results, record)) {
        const int r = save_best(check, err);
        if (r < 0)
            return r;
        failure_replace(&record->failure, &check->results.best);
    }
    check->folder.has_results |= record->kind == CHECK_CASES;
    return folder_record(&check->folder, NULL, CODED(check_record, record), err);
}

static int condense_journal(struct check *check, struct error *err)
{
    const struct check_results *results = &check->results;
    if (results->first.finding.id ||
        check->folder.journal.length < 2 * check->condensed + JOURNAL_SLACK)
        return 0;
    struct check_record plan = {CHECK_PLAN, .plan = results->plan};
    struct check_record earlier = {CHECK_EARLIER, .earlier = results->earlier};
    AUTO(check_record) struct check_record total = check_results_total(results);
    const struct coded records[] = {CODED(check_record, &plan), CODED(check_record, &earlier),
                                    CODED(check_record, &total)};
    const int r = folder_condense(&check->folder, records, COUNT_OF(records), err);
    check->condensed = check->folder.journal.length;
    return r;
}

/* In a worker, of a job that returned `r`. */
static int end_job(struct check *check, int64_t started, int r)
{
    check->record.runs = trial_take_runs(check->pool.subject.trial);
    check->record.time = clock_now() - started;
    check->record.out_of_time = r == -ETIME;
    return r == -ETIME ? 0 : r;
}

/* ---- The search for a case that fails ---- */

static int run_cases(struct task *task, struct worker *worker, struct error *err)
{
    struct check *check = CONTAINER_OF(task, struct check, cases.task);
    struct case_search search = {.trial = model_workers_subject(&check->pool, worker)->trial,
                                 .task = task,
                                 .record = &check->record,
                                 .err = err};
    const int64_t started = clock_now();
    return end_job(check, started, search_cases(&search, &check->cases_job));
}

/* With reuse, each worker gets one job, which lasts, and takes its turns from a counter. */
static bool next_cases(struct search *search)
{
    struct check *check = CONTAINER_OF(search, struct check, cases);
    const struct workers *workers = &check->pool.workers;
    const uint64_t wanted = check_results_wanted(&check->results);
    const struct range gap =
        ranges_gap(&check->results.done, (struct range){MIN(check->next_turn, wanted), wanted});
    if (check->is_out_of_time || gap.from == gap.end ||
        (check->pool.settings.reuses && workers->slots.count > workers_busy(workers)))
        return false;
    check->next_turn = MIN(gap.end, gap.from + (uint64_t)check->batch);
    check->cases_job = (struct cases_job){gap.from, check->next_turn};
    return true;
}

/* The failure with the lowest number wins, whichever worker gets there first. */
static int fold_cases(struct search *search, bool is_reply, struct error *err)
{
    struct check *check = CONTAINER_OF(search, struct check, cases);
    struct check_record *record = &check->record;
    _Atomic uint64_t *last_wanted = check->pool.settings.last_wanted;
    const uint64_t turn = (uint64_t)record->failure.index;
    record->kind = CHECK_CASES;
    if (record->failure.finding.id) {
        record->failure.number = (int64_t)shard_item(check->config->shard, turn) + 1;
        atomic_store(last_wanted, MIN(turn, atomic_load(last_wanted)));
    }
    check->is_out_of_time |= record->out_of_time;
    if (is_reply)
        check->batch =
            MAX(MIN(2 * check->batch, record->cases_of_job * batch_time / MAX(record->time, 1)), 1);
    return take(check, record, err) ?: condense_journal(check, err);
}

static void show_cases(struct search *search)
{
    const struct check *check = CONTAINER_OF(search, struct check, cases);
    progress_show("cases", (uint64_t)check->results.counts.cases, check->pool.settings.turns);
}

static int find_failure(struct check *check, struct error *err)
{
    struct search_settings *settings = &check->pool.settings;
    const struct check_results *results = &check->results;
    settings->done = &results->done;
    settings->passed_over = &results->aside.known;
    atomic_store(settings->last_wanted, check_results_wanted(results));
    atomic_store(settings->next_case,
                 ranges_gap(&results->done, (struct range){0, UINT64_MAX}).from);
    check->next_turn = 0;
    check->batch = 1;
    return search_run(&check->cases, &check->pool.workers, err);
}

/* ---- Shrinking it ---- */

static int run_shrinking(struct task *task, struct worker *worker, struct error *err)
{
    struct check *check = CONTAINER_OF(task, struct check, shrinking.task);
    struct model_subject *subject = model_workers_subject(&check->pool, worker);
    const int64_t started = clock_now();
    return end_job(check, started,
                   shrink_failure(subject, task, &check->shrinking_job, &check->record, err));
}

static int fold_shrinking(struct search *search, bool is_reply, struct error *err)
{
    struct check *check = CONTAINER_OF(search, struct check, shrinking);
    check->record.kind = CHECK_SHRINKING;
    check->record.is_last = is_reply;
    return take(check, &check->record, err);
}

static void show_shrinking(struct search *search)
{
    const struct check *check = CONTAINER_OF(search, struct check, shrinking);
    progress_show("steps so far; shrinking", check->results.best.stored.test.step_count, 0);
}

/* After --resume it starts from the same case, to come to the same end, but skips what passed. */
static int shrink_first(struct check *check, struct error *err)
{
    const struct check_results *results = &check->results;
    const size_t steps = results->first.stored.test.step_count;
    if (!results->first.finding.id ||
        (results->shrinking.has_ended && !results->shrinking.out_of_time))
        return 0;
    if (interrupt_signal())
        return -EINTR;
    if (!check->config->brief)
        console_print("case %" PRId64 " fails after %zu step%s, and is saved; shrinking it\n\n",
                      results->first.number, steps, plural(steps));
    check->shrinking_job =
        shrinking_job_copy(&(const struct shrinking_job){results->first, results->passed});
    return search_run(&check->shrinking, &check->pool.workers, err);
}

/* ---- The whole check ---- */

static int set_failure_aside(struct check *check, struct error *err)
{
    const struct failure *held =
        MAP_FIND(check->results.aside.failures, check->results.best.finding.id);
    const bool is_repeat =
        held && held->finding.case_path && strcmp(held->finding.case_path, check->saved.path) != 0;
    AUTO(check_record)
    struct check_record record = check_results_set_aside(&check->results, check->config->seed);
    const int r = take(check, &record, err);
    if (r == 0 && is_repeat && check->saved.ours)
        unlink(check->saved.path);
    auto_saved_case(&check->saved);

    /* New workers learn what to pass over. */
    auto_workers(&check->pool.workers);
    return r ?: save_best(check, err);
}

/* Ends at the first failure that is not accepted. */
static int find_and_shrink(struct check *check, struct error *err)
{
    const struct finding *best = &check->results.best.finding;
    for (;;) {
        int r = find_failure(check, err) ?: shrink_first(check, err);
        if (r < 0 || !best->id || !accept_lists(best->id))
            return r;
        r = set_failure_aside(check, err);
        if (r < 0)
            return r;
    }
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
        console_print("; resuming after %" PRId64 " cases", check->results.counts.cases);
    console_print("\n");
}

/* The folder may have moved since, or lost a file. */
static int find_accepted_cases(struct check *check, struct error *err)
{
    const struct set_aside *aside = &check->results.aside;
    int r = 0;
    for (size_t i = 0; r == 0 && i < aside->failures.keys.count; i++) {
        const char *id = aside->failures.keys.items[i];
        struct failure *failure = &aside->failures.values[i];
        AUTO(saved_case) struct saved_case saved = {0};
        finding_relocate(&failure->finding, check->config->out,
                         MAP_FIND(check->folder.earlier.saved, id));
        if (!failure->finding.case_path && !codec_is_empty(&stored_case_codec, &failure->stored))
            r = save_failure(check, failure, id, &saved, err);
    }
    return r;
}

/* Gets all that is done from the journal. */
static int begin(struct check *check, const struct model *model, struct error *err)
{
    struct check_results *results = &check->results;
    const struct search_settings *settings = &check->pool.settings;
    int r = model_workers_open(&check->pool, model, check->config, err);
    r = r ?: choose_settings(&check->pool.settings, err);
    if (r == 0)
        r = folder_open(&check->folder, check->config,
                        model_identify(model, check->config, check->origin), check->result, err);
    while (r >= 0 &&
           (r = folder_recall(&check->folder, CODED(check_record, &check->record), err)) > 0)
        check_results_take(results, &check->record);
    if (r < 0)
        return r;
    announce(check, model);
    struct finding *earlier = check_results_earlier_finding(results);
    if (earlier)
        finding_relocate(earlier, check->config->out, NULL);
    r = find_accepted_cases(check, err) ?: save_best(check, err);
    AUTO(check_record) struct check_record plan = {CHECK_PLAN, .plan = coverage_plan(settings)};
    if (r == 0 && !results->has_plan)
        r = take(check, &plan, err);
    /* A saved failure that has been accepted since must no longer end the check. */
    if (r < 0 || (results->has_earlier && !(earlier && accept_lists(earlier->id))))
        return r;
    AUTO(check_record) struct check_record tried = earlier_cases_try(settings);
    return interrupt_signal() ? -EINTR : take(check, &tried, err);
}

static int finish(struct check *check, int r, struct error *err)
{
    struct check_results *results = &check->results;
    const uint64_t turns = check->pool.settings.turns;
    auto_workers(&check->pool.workers);
    if (r == 0 && !check_results_search_is_over(results)) {
        check->result->complete = false;
        result_note(check->result, "the --budget ran out after %" PRId64 " of %" PRIu64 " cases%s",
                    results->counts.cases, turns,
                    check->folder.journal.path ? "; --resume carries on" : "");
    }
    if (results->has_plan)
        check_results_report(results, check->result);
    if (r == 0 && turns == 0)
        result_note(check->result, "warning: no case falls to this shard; use fewer shards");
    else if (r == 0)
        r = check_results_assess(results, check->result, err);
    return r;
}

int model_check(const struct model *model, struct config *config, struct model_origin *origin,
                struct result *result, struct error *err)
{
    const int64_t started = clock_now();
    AUTO(check)
    struct check check = {
        .config = config, .origin = origin, .result = result, .results.shard = config->shard};
    const struct coded record = CODED(check_record, &check.record);
    check.cases =
        (struct search){.next_job = next_cases, .fold = fold_cases, .show_progress = show_cases};
    check.cases.task = (struct task){CODED(cases_job, &check.cases_job), record, run_cases};
    check.shrinking = (struct search){.fold = fold_shrinking, .show_progress = show_shrinking};
    check.shrinking.task =
        (struct task){CODED(shrinking_job, &check.shrinking_job), record, run_shrinking};
    check.pool.workers = (struct workers){.tasks = {&check.cases.task, &check.shrinking.task}};

    int r = begin(&check, model, err) ?: find_and_shrink(&check, err);
    r = folder_close(&check.folder, result, finish(&check, r, err), err);
    const bool passed = r == 0 && result->findings.count == 0;
    if (passed && !config->brief) {
        console_print("\n");
        coverage_print(result);
    }
    result_print(result);
    if (passed)
        coverage_print_verdict(result, true, clock_now() - started);
    return r;
}
