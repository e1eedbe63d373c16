/* A worker's share of a sweep: it tries each fault quickly, and then looks into the suspects. */
#include "harness/case/case_json.h"
#include "harness/sweep/confirm.h"
#include "harness/sweep/cut_finding.h"
#include "harness/sweep/cut_plan.h"
#include "harness/sweep/finding.h"
#include "harness/sweep/jobs.h"

enum duration { ONCE, PERSISTENT, DURATIONS };

struct attempt {
    json_t *given;
    bool needs_once; /* false where the persistent fault fired only once, and so stood for both */
    struct suspicion {
        json_t *id; /* or NULL */
        enum flaw flaw;
    } suspicions[DURATIONS];
};

struct batch {
    struct sweep *sweep;
    json_t *known, *reply;
    struct error *err;
};

static json_t *list_in(const struct batch *batch, const char *key)
{
    if (!json_object_get(batch->reply, key))
        json_object_set_new(batch->reply, key, json_array());
    return json_object_get(batch->reply, key);
}

static void build_case(const struct attempt *attempt, enum duration duration, struct test_case *out)
{
    const json_t *target = json_object_get(attempt->given, "target");
    AUTO(text) struct text first = {0};
    if (json_read_exact(json_object_get(target, "after"), &first))
        case_add_fault(out, &out->faults, (struct fault){.spec = first.bytes});
    AUTO(free) char *spec = target_fault(target, json_int_at(attempt->given, "when"), duration);
    case_add_fault(out, &out->faults, (struct fault){.spec = spec});
}

static json_t *specs_of(const struct test_case *test)
{
    AUTO(text) struct text specs = {0};
    for (size_t i = 0; i < test->faults.count; i++) {
        text_add(&specs, i ? " --fault " : "--fault ");
        text_add_shell_word(&specs, test->faults.items[i].spec);
    }
    return json_text(text_string(&specs));
}

static void tell(const struct batch *batch, const char *list, const struct attempt *attempt,
                 const struct test_case *test, json_t *entry)
{
    json_object_set(entry, "index", json_object_get(attempt->given, "index"));
    json_object_set_new(entry, "faults", specs_of(test));
    json_array_append_new(list_in(batch, list), entry);
}

static void tell_notes(const struct batch *batch, const struct attempt *attempt,
                       const struct test_case *test, json_t *notes)
{
    const char *topic = NULL;
    json_t *example = NULL;
    json_object_foreach(notes, topic, example)
        tell(batch, "notes", attempt, test,
             json_pack("{s:s,s:O}", "topic", topic, "example", example));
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
    const struct firing *firing = &run->engine->injector.firings.items[0];
    AUTO(json) json_t *targets = json_array();
    targets_gather(targets, run,
                   (struct target_choice){&batch->sweep->plain_sites, true,
                                          batch->sweep->sweeper.known_crash});
    if (batch->sweep->known_crash)
        add_nearest_usual_sites(batch->sweep, json_int_at(attempt->given, "index"), targets);
    for (size_t i = 0; i < json_array_size(targets); i++)
        json_object_set_new(json_array_get(targets, i), "after",
                            json_exact_string(test->faults.items[0].spec));
    const struct fault_spec *spec = &run->engine->injector.rules.items[0].spec;
    if (json_array_size(targets) > 0)
        tell(batch, "follow_ups", attempt, test,
             json_pack("{s:O,s:o}", "targets", targets, "cause",
                       batch->sweep->known_crash
                           ? json_text(test->faults.items[0].spec)
                           : json_textf("%s %d %s", firing->call, spec->error, spec->path ?: "")));
}

static bool struck_as_planned(const struct sweep *sweep)
{
    const struct execution *run = &sweep->sweeper.run;
    /* The user's own fault may aim outside the scope on purpose. */
    return execution_faults_fired(run) == run->engine->injector.rules.count &&
           (!run->strayed || sweep->program.options->faults.count > 0);
}

static int try_quickly(const struct batch *batch, struct attempt *attempt, enum duration duration)
{
    struct sweeper *sweeper = &batch->sweep->sweeper;
    const struct options *options = batch->sweep->program.options;
    AUTO(case) struct test_case test = {0};
    build_case(attempt, duration, &test);
    const bool recording = options->depth > 1 && test.faults.count == 1 && duration == ONCE;
    int r = sweeper_try(sweeper, &test, QUICK, recording, batch->err);
    /* Threads may take another course the next time. */
    const bool is_a_guess = batch->sweep->known_crash && test.faults.count > 1;
    if (r == 0 && !struck_as_planned(batch->sweep) && !is_a_guess)
        r = sweeper_try(sweeper, &test, QUICK, recording, batch->err);
    if (r < 0)
        return r;
    if (!struck_as_planned(batch->sweep)) {
        attempt->needs_once = false;
        if (!is_a_guess)
            tell(batch, "missed", attempt, &test, json_object());
        return 0;
    }
    json_count(batch->reply, "faults_fired", 1);
    const struct injector *injector = &sweeper->run.engine->injector;
    if (injector->rules.items[test.faults.count - 1].fired == 1 && options->depth < 2) {
        attempt->needs_once = false;
        duration = ONCE;
        case_clear(&test);
        build_case(attempt, duration, &test);
    }
    if (options->verbose) {
        AUTO(free) char *end = run_result_describe(&sweeper->run.result);
        tell(
            batch, "log", attempt, &test,
            json_pack("{s:o,s:s}", "end", json_text(end), "flaw", flaw_name(sweeper->ruling.flaw)));
    }
    if (sweeper->ruling.flaw) {
        attempt->suspicions[duration] =
            (struct suspicion){ruling_id(sweeper), sweeper->ruling.flaw};
        return 0;
    }
    tell_notes(batch, attempt, &test, sweeper->ruling.notes);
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
    if (!suspicion->id)
        return 0;
    if (json_object_get(batch->known, json_string_value(suspicion->id))) {
        json_array_append(list_in(batch, "similar"), suspicion->id);
        return 0;
    }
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
        json_t *saved = json_object();
        case_to_json(&test, saved);
        json_object_set_new(batch->known, json_string_at(finding, "id"), json_true());
        tell(batch, "findings", attempt, &test,
             json_pack("{s:O,s:o}", "finding", finding, "case", saved));
    } else if (r == 0) {
        if (crashed && revisions == batch->sweep->sweeper.expected.revisions)
            json_object_set_new(notes, "it crashed once, and not when that was tried again",
                                json_string(""));
        tell_notes(batch, attempt, &test, notes);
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
    json_count(batch->reply, "faults_fired", 1);
    cut_put_in_case(&sweeper->footage, cut, test);
    if (batch->sweep->program.options->verbose)
        tell(batch, "log", attempt, test,
             json_pack("{s:s,s:s}", "end", "built", "flaw", flaw_name(sweeper->ruling.flaw)));
    tell_notes(batch, attempt, test, sweeper->ruling.notes);
    if (!sweeper->ruling.flaw)
        return 0;
    AUTO(json) json_t *id = cut_ruling_id(sweeper, cut);
    AUTO(json) json_t *look = json_textf("like %s", json_string_value(id));
    if (json_object_get(batch->known, json_string_value(look)))
        return json_array_append(list_in(batch, "similar"), look);
    AUTO(json) json_t *finding = NULL;
    r = cut_confirm(sweeper, cut, true, &finding, batch->err);
    cut_put_in_case(&sweeper->footage, cut, test);
    if (finding) {
        json_t *saved = json_object();
        case_to_json(test, saved);
        json_object_set_new(batch->known, json_string_value(look), json_true());
        tell(batch, "findings", attempt, test,
             json_pack("{s:O,s:o,s:O}", "finding", finding, "case", saved, "look", look));
    } else if (r == 0) {
        tell(batch, "notes", attempt, test,
             json_pack("{s:s,s:s}", "topic",
                       "the check failed once on a state, and not when that was tried again",
                       "example", ""));
    }
    return r;
}

/* Each worker records a run of its own, and the plan fits it only if the runs are alike. */
static int try_cut(const struct batch *batch, const struct attempt *attempt, const json_t *target)
{
    struct footage *footage = &batch->sweep->sweeper.footage;
    AUTO(case) struct test_case test = {0};
    AUTO(fault_spec) struct fault_spec spec = {0};
    AUTO(cut) struct cut cut = {0};
    int r = fault_spec_parse(json_string_at(target, "cut"), &spec, batch->err);
    if (r == 0)
        r = sweeper_transcribe(&batch->sweep->sweeper, &test, batch->err);
    if (r < 0)
        return r;
    if (footage->shape != (uint64_t)json_int_at(target, "shape"))
        json_object_set_new(batch->reply, "operations_vary", json_true());
    footage_use_disk(footage, spec.disk ?: footage->disk_kind);
    cut_from_spec(&spec, footage->transcript.log, &cut);
    r = try_state(batch, attempt, &test, &cut);
    json_count(batch->reply, "states_checked", r == 0);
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
    if (r < 0 || !sweeper->footage.is_usable)
        return r;
    footage_use_disk(&sweeper->footage, disk);
    r = cuts_choose(sweeper, CLASS_POWER, &plan, batch->err);
    for (size_t i = 0; r == 0 && i < plan.cuts.count; i++) {
        r = try_state(batch, attempt, &test, &plan.cuts.items[i]);
        json_count(batch->reply, "states_after_faults", r == 0);
    }
    return r;
}

int job_try(struct sweep *sweep, json_t *job, json_t *reply, struct error *err)
{
    const struct batch batch = {sweep, json_object_get(job, "known"), reply, err};
    json_t *given = json_object_get(job, "attempts");
    const size_t count = json_array_size(given);
    AUTO(free) struct attempt *attempts = xcalloc(count, sizeof *attempts);
    int r = sweep_prepare(sweep, sweep->program.options->depth > 1, err);

    /* The two durations stop different calls, and a change of filter costs about a run. */
    for (size_t i = 0; i < count; i++) {
        attempts[i] = (struct attempt){.given = json_array_get(given, i), .needs_once = true};
        const json_t *target = json_object_get(attempts[i].given, "target");
        const enum disk_kind disk = (enum disk_kind)json_int_at(target, "then_cuts");
        if (r == 0 && (disk || json_string_at(target, "cut"))) {
            attempts[i].needs_once = false;
            r = disk ? try_fault_with_cuts(&batch, &attempts[i], disk)
                     : try_cut(&batch, &attempts[i], target);
        } else if (r == 0 && json_true_at(target, "persists")) {
            r = try_quickly(&batch, &attempts[i], PERSISTENT);
        }
    }
    for (size_t i = 0; r == 0 && i < count; i++)
        if (attempts[i].needs_once)
            r = try_quickly(&batch, &attempts[i], ONCE);
    for (size_t i = 0; i < count; i++) {
        for (enum duration duration = ONCE; duration < DURATIONS; duration++) {
            if (r == 0)
                r = look_into(&batch, &attempts[i], duration);
            json_decref(attempts[i].suspicions[duration].id);
        }
    }
    json_set_int(reply, "done", r == 0 ? (int64_t)count : 0);
    return r;
}
