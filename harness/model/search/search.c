/* The search for a failing case, and the counts that show what it covered. */
#include "harness/model/search/search.h"

#include "harness/case/case_json.h"
#include "harness/finding/cores.h"
#include "harness/model/judge/timeline.h"
#include "harness/model/search/cut_report.h"
#include "harness/model/search/site_counts.h"
#include "inject/base/clock.h"

#include <stdio.h>
#include <sys/param.h>

enum { PARALLEL_REPEATS = 5, FAULTED_RUNS = 3, FOLLOW_UP_PERCENT = 35, SECOND_FAULT_PERCENT = 20 };

/* The most work that a kill costs, besides the case in hand. */
static const int64_t telling_interval = 50 * MILLISECOND;

static json_t *counts_of(const struct search *search, const char *key)
{
    return json_object_get(search->counts, key);
}

void search_count_run(struct search *search, const struct test_case *test)
{
    const struct trial *trial = search->trial;
    for (size_t i = 0; i < test->step_count; i++) {
        const struct step_record *record = &trial->history.records[i];
        const size_t command = (size_t)(test->steps[i].command - trial->campaign->model->commands);
        search->taken[command] += record->outcome >= STEP_STARTED;
        search->skipped[command] += record->outcome == STEP_SKIPPED;
        for (struct span at = record->label; at.length >= sizeof(struct label_entry);) {
            const struct label_entry *entry =
                (struct label_entry *)history_bytes(&trial->history, at);
            if (!entry || entry->previous.offset >= at.offset)
                break;
            label_count(counts_of(search, "labels"), entry->text);
            at = entry->previous;
        }
    }
    if (trial->campaign->lengths.branches) {
        json_count(search->counts, "branched", branches_that_ran(&trial->history, test) > 1);
        json_count(search->counts, "overlapped", branches_overlapped(&trial->history, test));
    }
    const struct injector *injector = engine_injector(trial->worker->engine);
    for (size_t i = 0; i < injector->firings.count; i++) {
        const struct firing *firing = &injector->firings.items[i];
        AUTO(free)
        char *label = fault_label(firing->call, &injector->rules.items[firing->rule].spec);
        json_count(counts_of(search, "faults"), label, 1);
        json_count(search->counts, "faults_fired", 1);
        json_count(search->counts, "calls_faulted", 1);
    }
    cuts_count(trial, search->counts);
    sites_count_faults(trial, search->reply);
    for (size_t i = 0; i < injector->rules.count; i++)
        json_count(search->counts, "faults_missed", injector->rules.items[i].fired == 0);
    if (trial->verdict.undecided)
        json_count(search->counts, "undecided", 1);
    if (trial->verdict.run.used_io_uring)
        json_count(search->counts, "io_uring", 1);
    if (trial->verdict.without_agent[0])
        label_count(counts_of(search, "without_agent"), trial->verdict.without_agent);
}

json_t *failure_to_json(struct trial *trial, const struct test_case *test)
{
    const struct symptom *symptom = &trial->verdict.symptom;
    json_t *saved = json_object();
    case_to_json(test, saved);
    if (case_needs_seed(test))
        json_set_int(saved, "seed", trial->campaign->config->seed);
    return json_pack("{s:o,s:o,s:o,s:o,s:b}", "case", saved, "struck", sites_struck(trial),
                     "finding", trial_describe(trial, test), "symptom",
                     json_hex((const char *)symptom, sizeof *symptom), "timed_out",
                     verdict_is_a_timeout(&trial->verdict));
}

bool verdict_is_a_timeout(const struct verdict *verdict)
{
    return verdict->symptom.kind == VERDICT_HANG && verdict->run.end == RUN_HUNG &&
           !verdict->run.deadlocked;
}

int trial_run_patiently(struct trial *trial, const struct test_case *test, struct error *err)
{
    const int64_t usual = trial->plan.timeout;
    trial->plan.timeout = 2 * trial->campaign->timeout;
    const int r = trial_run(trial, test, err);
    trial->plan.timeout = usual;
    return r;
}

int search_try(struct search *search, const struct test_case *test, bool recording)
{
    struct trial *trial = search->trial;
    trial->plan.recording = recording;
    int r = trial_run(trial, test, search->err);
    AUTO(json) json_t *failure = NULL;
    if (r == 0 && verdict_is_a_timeout(&trial->verdict)) {
        /* If the second run gets through the pause it was slow; if it has none, the hang is rare.
         */
        failure = failure_to_json(trial, test);
        r = trial_run_patiently(trial, test, search->err);
        json_object_set_new(failure, "timed_out", json_false());
        if (r == 0 && trial->verdict.run.longest_pause >= trial->campaign->timeout / 2) {
            json_count(search->counts, "slow", trial->verdict.symptom.kind != VERDICT_HANG);
            json_decref(STEAL(failure));
        }
    }
    if (r < 0)
        return r;
    search_count_run(search, test);
    if (!failure && trial->verdict.symptom.kind != VERDICT_PASS)
        failure = failure_to_json(trial, test);
    if (failure)
        json_object_set(search->reply, "failure", failure);
    return failure != NULL;
}

int64_t search_repeats(const struct trial *trial, const struct test_case *test)
{
    return trial->campaign->config->repeat ?: case_branches(test).branches ? PARALLEL_REPEATS : 1;
}

/* The last run is the one that records. */
static int repeat_case(struct search *search, const struct test_case *test, bool recording)
{
    int64_t left = search_repeats(search->trial, test);
    int r = 0;
    search->trial->jitter_runs = 0;
    while (r == 0 && left-- > 0)
        r = search_try(search, test, recording && left == 0);
    return r;
}

void search_gather(struct search *search, const struct test_case *test, struct random *random,
                   struct fault_options *out)
{
    fault_options_gather(out, search->trial, test, random);
    for (size_t i = 0; i < out->count; i++) {
        char site[16];
        snprintf(site, sizeof site, "%08x", out->items[i].site);
        json_count(counts_of(search, "sites"), site, 0);
        json_count(counts_of(search, "faults"), out->items[i].label, 0);
        if (i == 0 || out->items[i].place != out->items[i - 1].place)
            sites_count_offer(search->trial, out->items[i].place, search->reply);
    }
}

static int try_with_faults(struct search *search, const struct test_case *test,
                           const struct fault_options *offered, struct random *random)
{
    int r = 0;
    for (int i = 0; r == 0 && i < FAULTED_RUNS && offered->count > 0; i++) {
        AUTO(case) struct test_case faulted = {0};
        case_copy(&faulted, test);
        fault_options_add_one(offered, random, &faulted);
        if (random_percent(random, SECOND_FAULT_PERCENT))
            fault_options_add_one(offered, random, &faulted);
        /* Only a run with a fault shows the sites of the recovery code. */
        const bool follow_up = random_percent(random, FOLLOW_UP_PERCENT);
        r = search_try(search, &faulted, follow_up);
        if (r != 0 || !follow_up)
            continue;
        AUTO(fault_options) struct fault_options later = {0};
        search_gather(search, &faulted, random, &later);
        fault_options_add_one(&later, random, &faulted);
        r = search_try(search, &faulted, false);
    }
    return r;
}

struct random search_generate(struct trial *trial, uint64_t index, struct test_case *out)
{
    const struct campaign *campaign = trial->campaign;
    index = shard_item(campaign->config->shard, index);
    struct random random = random_stream((uint64_t)campaign->config->seed, index);
    case_clear(out);
    plan_random(&trial->planner, campaign->model, &campaign->lengths, index, &random, out);
    return random;
}

static int number_failure(struct search *search, int r, uint64_t index)
{
    if (r > 0)
        json_set_int(json_object_get(search->reply, "failure"), "index", (int64_t)index);
    return r;
}

int search_report(struct search *search, json_t *failure, uint64_t index)
{
    json_object_set_new(search->reply, "failure", failure);
    return number_failure(search, 1, index);
}

int search_try_once(struct search *search, const struct test_case *test, uint64_t index)
{
    return number_failure(search, search_try(search, test, false), index);
}

int search_pass_over_accepted(struct search *search, int r)
{
    json_t *failure = json_object_get(search->reply, "failure");
    if (r <= 0 || !set_aside_knows(search->trial->campaign->aside, failure))
        return r;
    core_discard(json_object_get(failure, "finding"));
    json_object_del(search->reply, "failure");
    json_count(search->counts, "passed_over", 1);
    return 0;
}

int search_try_fully(struct search *search, const struct test_case *test, uint64_t index,
                     struct random *random)
{
    const bool with_faults = campaign_has_faults(search->trial->campaign);
    int r = repeat_case(search, test, with_faults);
    AUTO(fault_options) struct fault_options offered = {0};
    if (r == 0 && with_faults)
        search_gather(search, test, random, &offered);
    if (r == 0 && campaign_has_cuts(search->trial->campaign))
        r = search_with_cuts(search, test, random);
    if (r == 0)
        r = try_with_faults(search, test, &offered, random);
    return search_pass_over_accepted(search, number_failure(search, r, index));
}

static int search_range(struct search *search, uint64_t first, uint64_t end)
{
    const struct campaign *campaign = search->trial->campaign;
    AUTO(case) struct test_case test = {0};
    int r = 0;
    for (uint64_t i = first; r == 0 && i < end && i <= atomic_load(campaign->last_wanted); i++) {
        search_tell_progress(search);
        struct random random = search_generate(search->trial, i, &test);
        r = search_try_fully(search, &test, i, &random);
        search_count_cases(search, (struct range){i, i + (r >= 0)});
    }
    return r;
}

/* Another worker may have met a library that this one has not, so the supervisor decides. */
static void count_functions(struct search *search)
{
    struct function_faults *functions = &search->trial->worker->probes.function_faults;
    json_t *found = json_object(), *missing = json_object();
    json_object_set_new(search->counts, "found_functions", found);
    json_object_set_new(search->counts, "missing_functions", missing);
    for (size_t i = 0; search->cases > 0 && i < functions->asked.count; i++) {
        const char *name = functions->asked.items[i];
        struct error why;
        if (function_faults_check_one(functions, name, &why) == 0) {
            json_count(found, name, 1);
            continue;
        }
        AUTO(json) json_t *message = json_text(why.message);
        json_object_set_new(missing, name, json_pack("{s:i}", json_string_value(message), 1));
    }
}

static void start_counts(struct search *search)
{
    search->counts = json_pack("{s:{},s:{},s:{},s:{},s:{},s:{}}", "commands", "skips", "labels",
                               "faults", "sites", "without_agent");
    json_object_set_new(search->reply, "counts", search->counts);
    search->trial->judge.labels = counts_of(search, "labels");
    search->trial->judge.checks = 0;
    memset(search->taken, 0, sizeof search->taken);
    memset(search->skipped, 0, sizeof search->skipped);
    search->cases_told = search->cases;
    search->done.count = 0;
    search->told_at = clock_now();
}

static void finish_counts(struct search *search)
{
    const struct model *model = search->trial->campaign->model;
    for (size_t i = 0; i < model->command_count; i++) {
        json_count(counts_of(search, "commands"), model->commands[i].name,
                   (int64_t)search->taken[i]);
        json_count(counts_of(search, "skips"), model->commands[i].name,
                   (int64_t)search->skipped[i]);
    }
    json_count(search->counts, "checks", (int64_t)search->trial->judge.checks);
    json_count(search->counts, "cases", (int64_t)(search->cases - search->cases_told));
    json_object_set_new(search->reply, "done", ranges_to_json(&search->done));
    count_functions(search);
}

void search_count_cases(struct search *search, struct range turns)
{
    search->cases += turns.end - turns.from;
    ranges_add(&search->done, turns);
}

void search_tell_progress(struct search *search)
{
    if (clock_now() - search->told_at < telling_interval)
        return;
    finish_counts(search);
    json_set_int(search->reply, "runs", (int64_t)search->trial->runs);
    search->trial->runs = 0;
    worker_tell(search->trial->worker, json_copy(search->reply));
    json_object_clear(search->reply);
    start_counts(search);
}

int job_search(struct trial *trial, json_t *job, json_t *reply, struct error *err)
{
    struct search search = {.trial = trial, .reply = reply, .err = err};
    start_counts(&search);
    const int r = trial->campaign->reuses
                      ? search_reusing(&search)
                      : search_range(&search, (uint64_t)json_int_at(job, "from"),
                                     (uint64_t)json_int_at(job, "to"));
    finish_counts(&search);
    json_set_int(reply, "cases_of_job", (int64_t)search.cases);
    auto_ranges(&search.done);
    trial->judge.labels = NULL;
    trial->plan.recording = false;
    return MIN(r, 0);
}
