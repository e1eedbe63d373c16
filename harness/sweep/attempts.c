/* A worker's share of a sweep: it tries each fault quickly, and then looks into the suspects. */
#include "harness/campaign/site_map.h"
#include "harness/case/case_json.h"
#include "harness/sweep/confirm.h"
#include "harness/sweep/cut_finding.h"
#include "harness/sweep/cut_plan.h"
#include "harness/sweep/finding.h"
#include "harness/sweep/groups.h"
#include "harness/sweep/jobs.h"
#include "inject/base/clock.h"

#include <inttypes.h>

/* Results go to the journal one by one, except where a message would cost as much as the work. */
static const int64_t telling_interval = 2 * MILLISECOND;

enum duration { ONCE, PERSISTENT, DURATIONS };

struct attempt {
    json_t *given;
    json_t *shown;   /* what it has shown so far; NULL once it is over */
    bool needs_once; /* false where the persistent fault fired only once, and so stood for both */
    struct suspicion {
        json_t *id; /* or NULL */
        enum flaw flaw;
    } suspicions[DURATIONS];
};

struct batch {
    struct sweep *sweep;
    json_t *known;
    json_t *reply; /* what the attempts that are over have shown, until that is told */
    struct error *err;
};

static int64_t index_of(const struct attempt *attempt)
{
    return json_int_at(attempt->given, "index");
}

static const char *site_of(const struct attempt *attempt)
{
    return json_string_at(json_object_get(attempt->given, "target"), "site");
}

static bool is_scout(const struct attempt *attempt)
{
    return json_true_at(attempt->given, "scout");
}

static void count_firing(const struct attempt *attempt)
{
    json_count(attempt->shown, "faults_fired", 1);
    site_count(attempt->shown, site_of(attempt), "tried", 1);
}

/* One that comes later in the plan does not count, as after --resume it can be known already. */
static bool counts_as_similar(const struct batch *batch, const struct attempt *attempt,
                              const char *suspected)
{
    if (!json_object_get(batch->known, suspected) ||
        json_int_at(batch->known, suspected) > index_of(attempt))
        return false;
    json_count(json_object_in(json_object_in(attempt->shown, "similar"), suspected),
               site_of(attempt) ?: "", 1);
    return true;
}

static void build_case(const struct attempt *attempt, enum duration duration, struct test_case *out)
{
    const json_t *target = json_object_get(attempt->given, "target");
    AUTO(text) struct text first = {0};
    if (json_read_exact(json_object_get(target, "after"), &first))
        fault_list_parse(&out->faults, &out->arena, first.bytes, NULL);
    AUTO(free) char *spec = target_fault(target, json_int_at(attempt->given, "when"), duration);
    fault_list_parse(&out->faults, &out->arena, spec, NULL);
}

static json_t *specs_of(const struct test_case *test)
{
    AUTO(text) struct text specs = {0};
    for (size_t i = 0; i < test->faults.count; i++) {
        text_add(&specs, i ? " --fault " : "--fault ");
        text_add_shell_word(&specs, test->faults.items[i].text);
    }
    return json_text(text_string(&specs));
}

static void tell(const char *list, const struct attempt *attempt, const struct test_case *test,
                 json_t *entry)
{
    json_object_set(entry, "index", json_object_get(attempt->given, "index"));
    json_object_set_new(entry, "faults", specs_of(test));
    json_array_append_new(json_array_in(attempt->shown, list), entry);
}

static void tell_finding(const struct batch *batch, const struct attempt *attempt,
                         const struct test_case *test, json_t *entry)
{
    case_to_json(test, json_object_in(entry, "case"));
    json_object_set_new(entry, "site", json_string(site_of(attempt)));
    json_set_int(batch->known, group_likeness(entry), index_of(attempt));
    tell("findings", attempt, test, entry);
}

static void tell_notes(const struct attempt *attempt, const struct test_case *test, json_t *notes)
{
    const char *topic = NULL;
    json_t *example = NULL;
    json_object_foreach(notes, topic, example)
        tell("notes", attempt, test, json_pack("{s:s,s:O}", "topic", topic, "example", example));
}

/* Two faults need not be cause and effect. Such pairs come last, the nearest two first. */
static void add_nearest_usual_sites(const struct sweep *sweep, int64_t index, json_t *targets)
{
    enum { PAIRS_IN_ALL = 40000, FEWEST_PARTNERS = 10 };
    const int64_t after_all_recovery = INT64_C(1) << 40;
    AUTO(json) json_t *usual = json_array();
    targets_gather(usual, &sweep->sweeper.run,
                   (struct target_choice){&sweep->plain_sites, false, sweep->sweeper.known_crash});
    const size_t partners = FEWEST_PARTNERS + PAIRS_IN_ALL / (json_array_size(usual) + 1);
    for (size_t i = 0; i < partners && i < json_array_size(usual); i++) {
        json_set_int(json_array_get(usual, i), "distance",
                     after_all_recovery + (index + 1) * (int64_t)(i + 1));
        json_array_append(targets, json_array_get(usual, i));
    }
}

/* The sites that only this fault reaches are the code that recovers from it. */
static void tell_follow_ups(const struct batch *batch, const struct attempt *attempt,
                            const struct test_case *test)
{
    const struct execution *run = &batch->sweep->sweeper.run;
    const struct firing *firing = &engine_injector(run->engine)->firings.items[0];
    AUTO(json) json_t *targets = json_array();
    targets_gather(targets, run,
                   (struct target_choice){&batch->sweep->plain_sites, true,
                                          batch->sweep->sweeper.known_crash});
    if (batch->sweep->known_crash)
        add_nearest_usual_sites(batch->sweep, index_of(attempt), targets);
    else
        sweep_tell_sites(batch->sweep, targets);
    for (size_t i = 0; i < json_array_size(targets); i++)
        json_object_set_new(json_array_get(targets, i), "after",
                            json_exact_string(test->faults.items[0].text));
    const struct fault_spec *spec = &engine_injector(run->engine)->rules.items[0].spec;
    if (json_array_size(targets) > 0)
        tell("follow_ups", attempt, test,
             json_pack("{s:O,s:o}", "targets", targets, "cause",
                       batch->sweep->known_crash
                           ? json_text(test->faults.items[0].text)
                           : json_textf("%s %d %s", firing->call, spec->error, spec->path ?: "")));
}

static bool struck_as_planned(const struct sweep *sweep)
{
    const struct execution *run = &sweep->sweeper.run;
    /* The user's own fault may aim outside the scope on purpose. */
    return execution_faults_fired(run) == engine_injector(run->engine)->rules.count &&
           (!run->strayed || sweep->program.config->faults.count > 0);
}

static int try_quickly(const struct batch *batch, struct attempt *attempt, enum duration duration)
{
    struct sweeper *sweeper = &batch->sweep->sweeper;
    const struct config *config = batch->sweep->program.config;
    AUTO(case) struct test_case test = {0};
    build_case(attempt, duration, &test);
    const bool recording = config->depth > 1 && test.faults.count == 1 && duration == ONCE;
    int r = sweeper_try(sweeper, &test, QUICK, recording, batch->err);
    /* Threads may take another course the next time. */
    const bool is_a_guess = batch->sweep->known_crash && test.faults.count > 1;
    if (r == 0 && !struck_as_planned(batch->sweep) && !is_a_guess)
        r = sweeper_try(sweeper, &test, QUICK, recording, batch->err);
    if (r < 0)
        return r;
    if (!struck_as_planned(batch->sweep)) {
        attempt->needs_once = false;
        if (!is_a_guess) {
            tell("missed", attempt, &test, json_object());
            site_count(attempt->shown, site_of(attempt), "missed", 1);
        }
        return 0;
    }
    count_firing(attempt);
    const struct injector *injector = engine_injector(sweeper->run.engine);
    if (injector->rules.items[test.faults.count - 1].fired == 1 && config->depth < 2) {
        attempt->needs_once = false;
        duration = ONCE;
        case_clear(&test);
        build_case(attempt, duration, &test);
    }
    if (config->verbose) {
        AUTO(free) char *end = run_result_describe(&sweeper->run.result);
        tell(
            "log", attempt, &test,
            json_pack("{s:o,s:s}", "end", json_text(end), "flaw", flaw_name(sweeper->ruling.flaw)));
    }
    if (sweeper->ruling.flaw) {
        attempt->suspicions[duration] =
            (struct suspicion){ruling_id(sweeper), sweeper->ruling.flaw};
        return 0;
    }
    tell_notes(attempt, &test, sweeper->ruling.notes);
    if (recording)
        tell_follow_ups(batch, attempt, &test);
    return 0;
}

static int shrink_pair(const struct batch *batch, struct test_case *test, json_t **finding)
{
    struct sweeper *sweeper = &batch->sweep->sweeper;
    AUTO(case) struct test_case smaller = {0};
    AUTO(json) json_t *notes = json_object();
    json_t *confirmed = NULL;
    case_copy(&smaller, test);
    int r = sweeper_shrink(sweeper, &smaller, *finding, batch->err);
    if (r == 0 && case_hash(&smaller) != case_hash(test))
        r = sweeper_confirm(sweeper, &smaller, true, &confirmed, notes, batch->err);
    if (confirmed) {
        json_decref(*finding);
        *finding = confirmed;
        case_swap(test, &smaller);
    }
    return r;
}

static int look_into(const struct batch *batch, const struct attempt *attempt,
                     enum duration duration)
{
    const struct suspicion *suspicion = &attempt->suspicions[duration];
    if (!suspicion->id || counts_as_similar(batch, attempt, json_string_value(suspicion->id)))
        return 0;
    AUTO(case) struct test_case test = {0};
    AUTO(json) json_t *finding = NULL;
    AUTO(json) json_t *notes = json_object();
    build_case(attempt, duration, &test);
    const bool crashed = suspicion->flaw == FLAW_CRASH;
    const uint64_t revisions = batch->sweep->sweeper.expected.revisions;
    int r = sweeper_confirm(&batch->sweep->sweeper, &test, crashed, &finding, notes, batch->err);
    if (r == 0 && finding && test.faults.count > 1)
        r = shrink_pair(batch, &test, &finding);
    if (finding) {
        tell_finding(batch, attempt, &test,
                     json_pack("{s:O,s:O}", "finding", finding, "suspected", suspicion->id));
    } else if (r == 0) {
        if (crashed && revisions == batch->sweep->sweeper.expected.revisions)
            json_object_set_new(notes, "it crashed once, and not when that was tried again",
                                json_string(""));
        tell_notes(attempt, &test, notes);
    }
    return r;
}

/* Of the states that look alike, only the first is shrunk. */
static int try_state(const struct batch *batch, const struct attempt *attempt,
                     struct test_case *test, struct cut *cut)
{
    struct sweeper *sweeper = &batch->sweep->sweeper;
    int r = sweeper_judge_cut(sweeper, cut, QUICK, batch->err);
    if (r < 0)
        return r;
    count_firing(attempt);
    cut_put_in_case(&sweeper->recorded_run, cut, test);
    if (batch->sweep->program.config->verbose)
        tell("log", attempt, test,
             json_pack("{s:s,s:s}", "end", "built", "flaw", flaw_name(sweeper->ruling.flaw)));
    tell_notes(attempt, test, sweeper->ruling.notes);
    if (!sweeper->ruling.flaw)
        return 0;
    AUTO(json) json_t *id = cut_ruling_id(sweeper, cut);
    AUTO(json) json_t *look = json_textf("like %s", json_string_value(id));
    if (counts_as_similar(batch, attempt, json_string_value(look)))
        return 0;
    AUTO(json) json_t *finding = NULL;
    r = cut_confirm(sweeper, cut, true, &finding, batch->err);
    cut_put_in_case(&sweeper->recorded_run, cut, test);
    if (finding) {
        tell_finding(
            batch, attempt, test,
            json_pack("{s:O,s:O,s:O}", "finding", finding, "suspected", look, "look", look));
    } else if (r == 0) {
        tell("notes", attempt, test,
             json_pack("{s:s,s:s}", "topic",
                       "the check failed once on a state, and not when that was tried again",
                       "example", ""));
    }
    return r;
}

/* Each worker records a run of its own, and the plan fits it only if the runs are alike. */
static int try_cut(const struct batch *batch, const struct attempt *attempt, const json_t *target)
{
    struct recorded_run *recorded_run = &batch->sweep->sweeper.recorded_run;
    AUTO(case) struct test_case test = {0};
    AUTO(fault_spec) struct fault_spec spec = {0};
    AUTO(cut) struct cut cut = {0};
    int r = fault_spec_parse(json_string_at(target, "cut"), &spec, batch->err);
    if (r == 0)
        r = sweeper_transcribe(&batch->sweep->sweeper, &test, batch->err);
    if (r < 0)
        return r;
    if (recorded_run->shape != (uint64_t)json_int_at(target, "shape"))
        json_object_set_new(attempt->shown, "operations_vary", json_true());
    recorded_run_use_disk(recorded_run, spec.disk ?: recorded_run->disk_kind);
    cut_from_spec(&spec, recorded_run->transcript.log, &cut);
    r = try_state(batch, attempt, &test, &cut);
    json_count(attempt->shown, "states_checked", r == 0);
    return r;
}

static int try_fault_with_cuts(const struct batch *batch, const struct attempt *attempt,
                               enum disk_kind disk)
{
    struct sweeper *sweeper = &batch->sweep->sweeper;
    AUTO(case) struct test_case test = {0};
    AUTO(state_plan) struct state_plan plan = {0};
    build_case(attempt, ONCE, &test);
    int r = sweeper_transcribe(sweeper, &test, batch->err);
    /* The same fault is tried without cuts too, which reports a hang or a miss. */
    if (r < 0 || !sweeper->recorded_run.is_usable)
        return r;
    recorded_run_use_disk(&sweeper->recorded_run, disk);
    r = cuts_choose(sweeper, CLASS_POWER, &plan, batch->err);
    for (size_t i = 0; r == 0 && i < plan.cuts.count; i++) {
        r = try_state(batch, attempt, &test, &plan.cuts.items[i]);
        json_count(attempt->shown, "states_after_faults", r == 0);
    }
    return r;
}

static void add_shown(json_t *reply, json_t *shown)
{
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(shown, key, value) {
        if (json_is_array(value))
            json_array_extend(json_array_in(reply, key), value);
        else if (json_is_object(value))
            json_add_counts(json_object_in(reply, key), value);
        else if (json_is_integer(value))
            json_count(reply, key, json_integer_value(value));
        else
            json_object_set(reply, key, value);
    }
}

static void tell_results(const struct batch *batch, int64_t interval)
{
    struct sweep *sweep = batch->sweep;
    if (json_object_size(batch->reply) == 0 || clock_now() - sweep->told_at < interval)
        return;
    sweep_count_runs(sweep, batch->reply);
    worker_tell(sweep->worker, json_copy(batch->reply));
    json_object_clear(batch->reply);
    sweep->told_at = clock_now();
}

static void finish(const struct batch *batch, struct attempt *attempt)
{
    AUTO(json) json_t *shown = STEAL(attempt->shown);
    if (is_scout(attempt))
        json_array_extend(json_array_in(batch->reply, "follow_ups"),
                          json_object_get(shown, "follow_ups"));
    else
        add_shown(batch->reply, shown);
    json_array_append_new(json_array_in(batch->reply, is_scout(attempt) ? "scouted" : "done"),
                          json_integer(index_of(attempt)));
    tell_results(batch, telling_interval);
}

static void finish_if_clear(const struct batch *batch, struct attempt *attempt)
{
    if (is_scout(attempt) || !(attempt->suspicions[ONCE].id || attempt->suspicions[PERSISTENT].id))
        finish(batch, attempt);
}

static int begin_attempt(const struct batch *batch, struct attempt *attempt)
{
    const json_t *target = json_object_get(attempt->given, "target");
    const enum disk_kind disk = (enum disk_kind)json_int_at(target, "then_cuts");
    int r = 0;
    attempt->needs_once = !disk && !json_string_at(target, "cut");
    if (!attempt->needs_once)
        r = disk ? try_fault_with_cuts(batch, attempt, disk) : try_cut(batch, attempt, target);
    else if (json_true_at(target, "persists") && !is_scout(attempt))
        r = try_quickly(batch, attempt, PERSISTENT);
    if (r == 0 && !attempt->needs_once)
        finish_if_clear(batch, attempt);
    return r;
}

static int settle_suspicions(const struct batch *batch, struct attempt *attempt)
{
    tell_results(batch, 0);
    const int r = look_into(batch, attempt, ONCE) ?: look_into(batch, attempt, PERSISTENT);
    if (r == 0)
        finish(batch, attempt);
    return r;
}

/* It will be made again after --resume, so what it has shown is kept apart. */
static void abandon(const struct batch *batch, struct attempt *attempt)
{
    AUTO(json) json_t *shown = STEAL(attempt->shown);
    AUTO(free) char *index = xformat("%" PRId64, index_of(attempt));
    if (json_object_size(shown) > 0 && !is_scout(attempt))
        json_object_set(json_object_in(batch->reply, "unfinished"), index, shown);
    for (enum duration duration = ONCE; duration < DURATIONS; duration++)
        json_decref(attempt->suspicions[duration].id);
}

int job_try(struct sweep *sweep, json_t *job, json_t *reply, struct error *err)
{
    const struct batch batch = {sweep, json_object_get(job, "known"), reply, err};
    json_t *given = json_object_get(job, "attempts");
    const size_t count = json_array_size(given);
    AUTO(free) struct attempt *attempts = xcalloc(count, sizeof *attempts);
    for (size_t i = 0; i < count; i++)
        attempts[i] = (struct attempt){.given = json_array_get(given, i), .shown = json_object()};
    int r = sweep_prepare(sweep, sweep->program.config->depth > 1, err);

    /* The two durations stop different calls, and a change of filter costs about a run. */
    for (size_t i = 0; r == 0 && i < count; i++)
        r = begin_attempt(&batch, &attempts[i]);
    for (size_t i = 0; r == 0 && i < count; i++)
        if (attempts[i].needs_once && (r = try_quickly(&batch, &attempts[i], ONCE)) == 0)
            finish_if_clear(&batch, &attempts[i]);
    for (size_t i = 0; r == 0 && i < count; i++)
        if (attempts[i].shown)
            r = settle_suspicions(&batch, &attempts[i]);
    for (size_t i = 0; i < count; i++)
        abandon(&batch, &attempts[i]);
    return r;
}
