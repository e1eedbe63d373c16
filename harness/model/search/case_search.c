/* The search for a failing case, and the counts that show what it covered. */
#include "harness/model/search/case_search.h"

#include "harness/model/judge/timeline.h"
#include "inject/base/clock.h"

#include <stdio.h>
#include <sys/param.h>

/* A race needs several runs with different delays. */
enum { PARALLEL_REPEATS = 5 };
/* These share the runs between new cases and further faults in one case. */
enum { FAULTED_RUNS = 3, FOLLOW_UP_PERCENT = 35, SECOND_FAULT_PERCENT = 20 };

/* The most work that a kill costs, besides the case in hand. */
static const int64_t telling_interval = 50 * MILLISECOND;

static void count_steps(struct case_search *search, const struct test_case *test)
{
    const struct trial *trial = search->trial;
    for (size_t i = 0; i < test->step_count; i++) {
        const struct step_record *record = &trial->history.records[i];
        const size_t command = (size_t)(test->steps[i].command - trial->settings->model->commands);
        search->taken[command] += record->outcome >= STEP_STARTED;
        search->skipped[command] += record->outcome == STEP_SKIPPED;
        for (struct span at = record->label; at.length >= sizeof(struct label_entry);) {
            const struct label_entry *entry =
                (struct label_entry *)history_bytes(&trial->history, at);
            if (!entry || entry->previous.offset >= at.offset)
                break;
            label_add(&search->record->counts.named.labels, entry->text);
            at = entry->previous;
        }
    }
}

static void count_faults(const struct injector *injector, struct check_counts *counts)
{
    for (EACH_ITEM(firing, injector->firings)) {
        AUTO(free)
        char *label = fault_label(firing->call, &injector->rules.items[firing->rule].spec);
        counters_add(&counts->named.faults, label, 1);
        counts->faults_fired++;
        counts->calls_faulted++;
    }
    for (EACH_ITEM(rule, injector->rules))
        counts->faults_missed += rule->fired == 0;
}

static bool steps_changed_files(const struct disk_log *log)
{
    for (size_t i = 0; i < log->ops.count; i++)
        if (log->ops.items[i].step >= 0)
            return true;
    return false;
}

static void count_cuts(const struct trial *trial, struct check_counts *counts)
{
    const struct cut_state *cuts = &trial->cuts;
    struct cut_counts *struck = &counts->cuts.struck;
    for (EACH_ITEM(cut, cuts->planned)) {
        counters_add(&counts->named.faults, cut_name(cut->spec.cut), cut->struck);
        ++*(cut->struck ? &counts->faults_fired : &counts->faults_missed);
        if (!cut->struck)
            continue;
        ++*(cut->spec.cut == CUT_KILL ? &struck->kills : &struck->power_cuts);
        struck->in_recovery += phase_recovery(cut->phase) > 0;
        struck->inside_steps += phase_recovery(cut->phase) == 0 && cut->spec.has_when;
    }
    counts->cuts.runs_with_changes += steps_changed_files(recorder_log(cuts->recorder));
    counts->cuts.runs_checked +=
        trial->judge.restarts > 0 && trial->judge.checks > trial->judge.checks_at_restart;
    AUTO(words) char **notes = recorder_notes(cuts->recorder);
    for (char **note = notes; *note; note++)
        label_add(&counts->disk_notes, *note);
}

void search_count_run(struct case_search *search, const struct test_case *test)
{
    const struct trial *trial = search->trial;
    struct check_counts *counts = &search->record->counts;
    count_steps(search, test);
    if (trial->settings->lengths.branches) {
        counts->branched += branches_that_ran(&trial->history, test) > 1;
        counts->overlapped += branches_overlapped(&trial->history, test);
    }
    count_faults(engine_injector(trial->worker->engine), counts);
    if (trial->cuts.recorder)
        count_cuts(trial, counts);
    sites_count_faults(trial, &search->record->sites);
    counts->undecided += trial->verdict.undecided;
    counts->io_uring += trial->verdict.run.used_io_uring;
    if (trial->verdict.without_agent[0])
        label_add(&counts->without_agent, trial->verdict.without_agent);
}

struct failure failure_of_trial(struct trial *trial, const struct test_case *test)
{
    struct failure failure = {
        .stored = {.has_seed = case_needs_seed(test), .seed = trial->settings->config->seed},
        .finding = trial_describe(trial, test),
        .symptom = trial->verdict.symptom,
        .struck = sites_struck(trial),
        .timed_out = verdict_is_a_timeout(&trial->verdict),
    };
    case_copy(&failure.stored.test, test);
    return failure;
}

int search_try(struct case_search *search, const struct test_case *test, bool recording)
{
    struct trial *trial = search->trial;
    trial->plan.recording = recording;
    int r = trial_run(trial, test, search->err);
    struct failure *failure = &search->record->failure;
    if (r == 0 && verdict_is_a_timeout(&trial->verdict)) {
        /* A second run that gets through the pause was slow; without one, the hang is rare. */
        *failure = failure_of_trial(trial, test);
        failure->timed_out = false;
        r = trial_run_patiently(trial, test, search->err);

        if (r == 0 && trial->verdict.run.longest_pause >= trial->settings->timeout / 2) {
            search->record->counts.slow += trial->verdict.symptom.kind != FINDING_HANG;
            auto_failure(failure);
        }
        if (r < 0)
            auto_failure(failure);
    }
    if (r < 0)
        return r;
    search_count_run(search, test);
    if (!failure->finding.id && trial_has_failed(trial))
        *failure = failure_of_trial(trial, test);
    return failure->finding.id != NULL;
}

int64_t search_repeats(const struct trial *trial, const struct test_case *test)
{
    return trial->settings->config->repeat ?: case_branches(test).branches ? PARALLEL_REPEATS : 1;
}

/* The last run is the one that records. */
static int repeat_case(struct case_search *search, const struct test_case *test, bool recording)
{
    int64_t left = search_repeats(search->trial, test);
    int r = 0;
    search->trial->jitter_runs = 0;
    while (r == 0 && left-- > 0)
        r = search_try(search, test, recording && left == 0);
    return r;
}

fault_options search_gather(struct case_search *search, const struct test_case *test,
                            struct random *random)
{
    const fault_options offered = fault_options_gather(search->trial, test, random);
    for (EACH_ITEM(option, offered)) {
        char site[16];
        snprintf(site, sizeof site, "%08x", option->site);
        counters_add(&search->record->counts.sites, site, 0);
        counters_add(&search->record->counts.named.faults, option->label, 0);
        if (option == offered.items || option->place != option[-1].place)
            sites_count_offer(search->trial, option->place, &search->record->sites);
    }
    return offered;
}

static int try_with_faults(struct case_search *search, const struct test_case *test,
                           const fault_options *offered, struct random *random)
{
    int r = 0;
    for (int i = 0; r == 0 && i < FAULTED_RUNS && offered->count > 0; i++) {
        AUTO(case) struct test_case faulted = {0};
        case_copy(&faulted, test);
        fault_options_add_one(offered, NULL, random, &faulted);
        if (random_percent(random, SECOND_FAULT_PERCENT))
            fault_options_add_one(offered, NULL, random, &faulted);
        /* Only a run with a fault shows the sites of the recovery code. */
        const bool follow_up = random_percent(random, FOLLOW_UP_PERCENT);
        r = search_try(search, &faulted, follow_up);
        if (r != 0 || !follow_up)
            continue;
        AUTO(fault_options) fault_options later = search_gather(search, &faulted, random);
        fault_options_add_one(&later, NULL, random, &faulted);
        r = search_try(search, &faulted, false);
    }
    return r;
}

struct random search_generate(struct trial *trial, uint64_t index, struct test_case *out)
{
    const struct search_settings *settings = trial->settings;
    index = shard_item(settings->config->shard, index);
    struct random random = random_stream((uint64_t)settings->config->seed, index);
    case_clear(out);
    plan_random(&trial->planner, settings->model, &settings->lengths, index, &random, out);
    return random;
}

int search_keep_unless_accepted(struct case_search *search, int r, uint64_t index)
{
    struct failure *failure = &search->record->failure;
    if (r <= 0)
        return r;
    failure->index = (int64_t)index;
    if (!key_set_has(search->trial->settings->passed_over, failure->finding.id))
        return r;
    auto_failure(failure);
    search->record->counts.passed_over++;
    return 0;
}

int search_try_fully(struct case_search *search, const struct test_case *test, uint64_t index,
                     struct random *random)
{
    const bool with_faults = settings_have_faults(search->trial->settings);
    int r = repeat_case(search, test, with_faults);
    AUTO(fault_options) fault_options offered = {0};
    if (r == 0 && with_faults)
        offered = search_gather(search, test, random);
    if (r == 0 && settings_have_cuts(search->trial->settings))
        r = search_with_cuts(search, test, random);
    if (r == 0)
        r = try_with_faults(search, test, &offered, random);
    return search_keep_unless_accepted(search, r, index);
}

static int search_range(struct case_search *search, uint64_t first, uint64_t end)
{
    const struct search_settings *settings = search->trial->settings;
    AUTO(case) struct test_case test = {0};
    int r = 0;
    for (uint64_t i = first; r == 0 && i < end && i <= atomic_load(settings->last_wanted); i++) {
        search_tell_progress(search);
        struct random random = search_generate(search->trial, i, &test);
        r = search_try_fully(search, &test, i, &random);
        search_count_cases(search, (struct range){i, i + (r >= 0)});
    }
    return r;
}

/* Another worker may have met a library that this one has not, so the supervisor decides. */
static void count_functions(struct function_faults *functions, struct check_counts *counts)
{
    for (EACH_ITEM(name, functions->asked)) {
        struct error why;
        if (function_faults_check_one(functions, *name, &why) == 0)
            counters_add(&counts->found_functions, *name, 1);
        else
            counters_add(MAP_AT(counts->missing_functions, *name), why.message, 1);
    }
}

static void start_counts(struct case_search *search)
{
    search->trial->judge.label_counts = &search->record->counts.named.labels;
    search->trial->judge.checks = 0;
    memset(search->taken, 0, sizeof search->taken);
    memset(search->skipped, 0, sizeof search->skipped);

    search->told_at = clock_now();
}

static void finish_counts(struct case_search *search)
{
    const struct model *model = search->trial->settings->model;
    struct check_counts *counts = &search->record->counts;
    for (size_t i = 0; i < model->command_count; i++) {
        counters_add(&counts->named.commands, model->commands[i].name, (int64_t)search->taken[i]);
        counters_add(&counts->named.skips, model->commands[i].name, (int64_t)search->skipped[i]);
    }
    counts->checks = (int64_t)search->trial->judge.checks;

    if (search->cases > 0)
        count_functions(&search->trial->worker->probes.function_faults, counts);
}

void search_count_cases(struct case_search *search, struct range turns)
{
    search->cases += turns.end - turns.from;
    search->record->counts.cases += (int64_t)(turns.end - turns.from);
    ranges_add(&search->record->done, turns);
}

void search_tell_progress(struct case_search *search)
{
    if (clock_now() - search->told_at < telling_interval)
        return;
    finish_counts(search);
    search->record->runs = trial_take_runs(search->trial);
    worker_tell(search->trial->worker, search->task);
    start_counts(search);
}

int search_cases(struct case_search *search, const struct cases_job *job)
{
    struct trial *trial = search->trial;
    start_counts(search);
    const int r =
        trial->settings->reuses ? search_reusing(search) : search_range(search, job->from, job->to);
    finish_counts(search);
    search->record->cases_of_job = (int64_t)search->cases;
    trial->judge.label_counts = NULL;
    trial->plan.recording = false;
    return MIN(r, 0);
}
