/* A worker's share of a sweep: it tries each fault quickly, and then looks into the suspects. */
#include "harness/sweep/judge/subject.h"
#include "harness/sweep/plan/cut_plan.h"
#include "harness/sweep/plan/groups.h"
#include "harness/sweep/search/jobs.h"
#include "inject/base/clock.h"

#include <inttypes.h>

/* Results go to the journal one by one, except where a message would cost as much as the work. */
static const int64_t telling_interval = 2 * MILLISECOND;

enum duration { ONCE, PERSISTENT, DURATIONS };

/* An attempt that is under way. */
struct trying {
    struct sweep *sweep;
    counter_map *known;
    struct error *err;
    const struct attempt *attempt;
    struct observations seen;
    bool is_over;
    bool needs_once; /* false where the persistent fault fired only once, and so stood for both */
    struct suspicion {
        char *id; /* or NULL */
        bool is_a_crash;
    } suspicions[DURATIONS];
};

static void count_firing(struct trying *self)
{
    self->seen.faults_fired++;
    site_news_count(&self->seen.sites, self->attempt->target.site,
                    (struct site_counts){.tried = 1});
}

/* One that comes later in the plan does not count, as after --resume it can be known already. */
static bool counts_as_similar(struct trying *self, const char *suspected)
{
    const int64_t *known_at = MAP_FIND(*self->known, suspected);
    if (!known_at || *known_at > self->attempt->index)
        return false;
    counters_add(MAP_AT(self->seen.similar, suspected), self->attempt->target.site ?: "", 1);
    return true;
}

static void build_case(const struct attempt *attempt, enum duration duration, struct test_case *out)
{
    const struct fault_spec fault = target_fault(&attempt->target, attempt->when, duration);
    case_clear(out);
    if (attempt->target.after.subject)
        case_add_fault(out, &out->faults, &attempt->target.after);
    if (fault.subject)
        case_add_fault(out, &out->faults, &fault);
}

static char *faults_as_options(const struct test_case *test)
{
    struct text options = {0};
    for (EACH_ITEM(fault, test->faults)) {
        text_add(&options, options.length ? " --fault " : "--fault ");
        text_add_shell_word(&options, fault->text);
    }
    return text_take(&options);
}

/* Takes what the entry holds. */
static void observe(const struct trying *self, observation_list *list, const struct test_case *test,
                    struct observation entry)
{
    entry.index = self->attempt->index;
    entry.faults = faults_as_options(test);
    ARRAY_PUSH(*list, entry);
}

static void observe_finding(struct trying *self, const struct test_case *test,
                            const struct subject *subject, const char *suspected, const char *look)
{
    struct observation entry = {.finding = subject_finding(subject),
                                .site = string_copy(self->attempt->target.site),
                                .suspected = xstrdup(suspected),
                                .look = string_copy(look)};
    case_copy(&entry.stored.test, test);
    *MAP_AT(*self->known, group_likeness(&entry)) = self->attempt->index;
    observe(self, &self->seen.findings, test, entry);
}

static void observe_note(struct trying *self, const struct test_case *test, const char *topic,
                         const char *example)
{
    observe(self, &self->seen.notes, test,
            (struct observation){.topic = xstrdup(topic), .example = string_copy(example)});
}

static void observe_notes(struct trying *self, const struct test_case *test, const note_map *notes)
{
    for (size_t i = 0; i < notes->keys.count; i++)
        observe_note(self, test, notes->keys.items[i], notes->values[i]);
}

static void log_run(struct trying *self, const struct test_case *test, const char *end)
{
    AUTO(free) char *faults = faults_as_options(test);
    const char *kind = finding_kind_name(self->sweep->trial.verdict.kind);
    ARRAY_PUSH(self->seen.log,
               xformat("%s: %s%s%s", faults, end, kind ? ", suspected: " : "", kind ?: ""));
}

/* ---- Faults on calls ---- */

/* Two faults need not be cause and effect. Such pairs come last, the nearest two first. */
static void add_nearest_usual_sites(const struct sweep *sweep, int64_t index, target_list *targets)
{
    /* All pairs would be the square of the sites, so each fault gets a share of this many. */
    enum { PAIRS_IN_ALL = 40000, FEWEST_PARTNERS = 10 };
    const int64_t after_all_recovery = INT64_C(1) << 40;
    AUTO(target_list) target_list usual = {0};
    targets_gather(&usual, &sweep->trial, false);
    const size_t partners = FEWEST_PARTNERS + PAIRS_IN_ALL / (usual.count + 1);
    for (size_t i = 0; i < partners && i < usual.count; i++) {
        usual.items[i].distance = after_all_recovery + (index + 1) * (int64_t)(i + 1);
        ARRAY_PUSH(*targets, target_copy(&usual.items[i]));
    }
}

/* The sites that only this fault reaches are the code that recovers from it. */
static void observe_follow_ups(struct trying *self, const struct test_case *test)
{
    struct sweep *sweep = self->sweep;
    const struct fault *first = &test->faults.items[0];
    struct observation entry = {0};
    targets_gather(&entry.targets, &sweep->trial, true);
    if (sweep->seeks_a_crash)
        add_nearest_usual_sites(sweep, self->attempt->index, &entry.targets);
    else
        sweep_tell_sites(sweep, &entry.targets);
    if (entry.targets.count == 0)
        return;
    for (EACH_ITEM(target, entry.targets))
        target->after = fault_spec_copy(&first->spec);
    const char *call = engine_injector(sweep->trial.run.engine)->firings.items[0].call;
    entry.cause = sweep->seeks_a_crash
                      ? xstrdup(first->text)
                      : xformat("%s %d %s", call, first->spec.error, first->spec.path ?: "");
    observe(self, &self->seen.follow_ups, test, entry);
}

static bool struck_as_planned(const struct sweep *sweep, const struct test_case *test)
{
    const struct execution *run = &sweep->trial.run;
    /* The user's own fault may aim outside the scope on purpose. */
    return test->faults.count > 0 && execution_faults_fired(run) == test->faults.count &&
           (!run->strayed || sweep->program.config->faults.count > 0);
}

static int try_quickly(struct trying *self, enum duration duration)
{
    struct program_trial *trial = &self->sweep->trial;
    const struct config *config = self->sweep->program.config;
    AUTO(case) struct test_case test = {0};
    build_case(self->attempt, duration, &test);
    const bool recording = config->depth > 1 && test.faults.count == 1 && duration == ONCE;
    int r = program_trial_try(trial, &test, QUICK, recording, self->err);
    /* Threads may take another course the next time. */
    const bool is_a_guess = self->sweep->seeks_a_crash && test.faults.count > 1;
    if (r == 0 && !struck_as_planned(self->sweep, &test) && !is_a_guess)
        r = program_trial_try(trial, &test, QUICK, recording, self->err);
    if (r < 0)
        return r;
    if (!struck_as_planned(self->sweep, &test)) {
        self->needs_once = false;
        if (!is_a_guess) {
            observe(self, &self->seen.missed, &test, (struct observation){0});
            site_news_count(&self->seen.sites, self->attempt->target.site,
                            (struct site_counts){.missed = 1});
        }
        return 0;
    }

    count_firing(self);
    const struct injector *injector = engine_injector(trial->run.engine);
    if (injector->rules.items[test.faults.count - 1].fired == 1 && config->depth < 2) {
        self->needs_once = false;
        duration = ONCE;
        build_case(self->attempt, duration, &test);
    }
    if (config->verbose) {
        AUTO(free) char *end = run_result_describe(&trial->run.result);
        log_run(self, &test, end);
    }
    if (trial->verdict.kind) {
        self->suspicions[duration] = (struct suspicion){finding_id_of(verdict_identity(trial)),
                                                        trial->verdict.kind == FINDING_CRASH};
        return 0;
    }
    observe_notes(self, &test, &trial->verdict.notes);
    if (recording)
        observe_follow_ups(self, &test);
    return 0;
}

static int look_into(struct trying *self, enum duration duration)
{
    const struct suspicion *suspicion = &self->suspicions[duration];
    struct program_trial *trial = &self->sweep->trial;
    if (!suspicion->id || counts_as_similar(self, suspicion->id))
        return 0;
    AUTO(case) struct test_case test = {0};
    AUTO(program_subject)
    struct program_subject suspect = fault_subject(trial, suspicion->is_a_crash);
    build_case(self->attempt, duration, &test);
    const uint64_t revisions = trial->expected.revisions;
    const int r = program_subject_settle(&suspect, &test, test.faults.count > 1, self->err);
    if (r > 0)
        observe_finding(self, &test, &suspect.subject, suspicion->id, NULL);
    if (r == 0)
        observe_notes(self, &test, &suspect.notes);
    if (r == 0 && suspicion->is_a_crash && revisions == trial->expected.revisions)
        observe_note(self, &test, "it crashed once, and not when that was tried again", NULL);
    return r < 0 ? r : 0;
}

/* ---- Kills and power cuts ---- */

/* Of the states that look alike, only the first is shrunk. */
static int try_state(struct trying *self, struct test_case *test, const struct cut *cut)
{
    struct program_trial *trial = &self->sweep->trial;
    int r = program_trial_judge_cut(trial, cut, QUICK, self->err);
    if (r < 0)
        return r;
    count_firing(self);
    recorded_run_put_cut(&trial->recorded_run, cut, test);
    if (self->sweep->program.config->verbose)
        log_run(self, test, "built");
    observe_notes(self, test, &trial->verdict.notes);
    if (!trial->verdict.kind)
        return 0;
    AUTO(free) char *id = finding_id_of(cut_verdict_identity(trial, cut));
    AUTO(free) char *look = xformat("like %s", id);
    if (counts_as_similar(self, look))
        return 0;
    AUTO(program_subject)
    struct program_subject suspect = cut_subject(trial, trial->recorded_run.disk_kind);
    r = program_subject_settle(&suspect, test, true, self->err);
    if (r > 0)
        observe_finding(self, test, &suspect.subject, look, look);
    if (r == 0)
        observe_note(self, test,
                     "the check failed once on a state, and not when that was tried again", NULL);
    return r < 0 ? r : 0;
}

/* Each worker records a run of its own, and the plan fits it only if the runs are alike. */
static int try_cut(struct trying *self, const struct target *target)
{
    struct recorded_run *recorded = &self->sweep->trial.recorded_run;
    AUTO(case) struct test_case test = {0};
    AUTO(cut) struct cut cut = {0};
    int r = program_trial_transcribe(&self->sweep->trial, &test, self->err);
    if (r < 0)
        return r;
    self->seen.operations_vary = recorded->shape != target->shape;
    recorded_run_use_disk(recorded, target->cut.disk ?: recorded->disk_kind);
    cut_from_spec(&target->cut, recorded->transcript.log, &cut);
    r = try_state(self, &test, &cut);
    self->seen.states_checked += r == 0;
    return r;
}

static int try_fault_with_cuts(struct trying *self, enum disk_kind disk)
{
    struct program_trial *trial = &self->sweep->trial;
    AUTO(case) struct test_case test = {0};
    AUTO(state_plan) struct state_plan plan = {0};
    build_case(self->attempt, ONCE, &test);
    int r = program_trial_transcribe(trial, &test, self->err);
    /* The same fault is tried without cuts too, which reports a hang or a miss. */
    if (r < 0 || !trial->recorded_run.is_usable)
        return r;
    recorded_run_use_disk(&trial->recorded_run, disk);
    r = cuts_choose(trial, CLASS_POWER, &plan, self->err);
    for (size_t i = 0; r == 0 && i < plan.cuts.count; i++) {
        r = try_state(self, &test, &plan.cuts.items[i]);
        self->seen.states_after_faults += r == 0;
    }
    return r;
}

/* ---- The batch ---- */

static void tell_results(struct sweep *sweep, int64_t interval)
{
    const bool has_news = sweep->record.done.count + sweep->record.done_for_pairs.count > 0;
    if (has_news && clock_now() - sweep->told_at >= interval)
        sweep_tell(sweep);
}

static void finish(struct trying *self)
{
    struct sweep_record *record = &self->sweep->record;
    if (self->attempt->only_for_pairs) {
        observation_list_sum(&record->seen.follow_ups, &self->seen.follow_ups);
        ARRAY_PUSH(record->done_for_pairs, self->attempt->index);
    } else {
        observations_sum(&record->seen, &self->seen);
        ARRAY_PUSH(record->done, self->attempt->index);
    }
    self->is_over = true;
    tell_results(self->sweep, telling_interval);
}

static void finish_if_clear(struct trying *self)
{
    const bool is_suspect = self->suspicions[ONCE].id || self->suspicions[PERSISTENT].id;
    if (self->attempt->only_for_pairs || !is_suspect)
        finish(self);
}

static int begin_attempt(struct trying *self)
{
    const struct target *target = &self->attempt->target;
    int r = 0;
    self->needs_once = !target->then_cuts && !target->cut.cut;
    if (!self->needs_once)
        r = target->then_cuts ? try_fault_with_cuts(self, target->then_cuts)
                              : try_cut(self, target);
    else if (target->persists && !self->attempt->only_for_pairs)
        r = try_quickly(self, PERSISTENT);
    if (r == 0 && !self->needs_once)
        finish_if_clear(self);
    return r;
}

static int settle_suspicions(struct trying *self)
{
    tell_results(self->sweep, 0);
    const int r = look_into(self, ONCE) ?: look_into(self, PERSISTENT);
    if (r == 0)
        finish(self);
    return r;
}

/* One that is not over will be made again after --resume, so what it has shown is kept apart. */
static void end_attempt(struct trying *self)
{
    AUTO(free) char *index = xformat("%" PRId64, self->attempt->index);
    if (!self->is_over && !self->attempt->only_for_pairs &&
        !codec_is_empty(&observations_codec, &self->seen))
        observations_sum(MAP_AT(self->sweep->record.unfinished, index), &self->seen);
    auto_observations(&self->seen);
    for (enum duration duration = ONCE; duration < DURATIONS; duration++)
        free(self->suspicions[duration].id);
}

int sweep_try(struct sweep *sweep, struct attempts_job *job, struct error *err)
{
    const size_t count = job->attempts.count;
    AUTO(free) struct trying *all = xcalloc(count, sizeof *all);
    for (size_t i = 0; i < count; i++)
        all[i] = (struct trying){sweep, &job->known, err, .attempt = &job->attempts.items[i]};
    int r = sweep_prepare(sweep, sweep->program.config->depth > 1, err);
    /* The two durations stop different calls, and a change of filter costs about a run. */
    for (size_t i = 0; r == 0 && i < count; i++)
        r = begin_attempt(&all[i]);
    for (size_t i = 0; r == 0 && i < count; i++)
        if (all[i].needs_once && (r = try_quickly(&all[i], ONCE)) == 0)
            finish_if_clear(&all[i]);
    for (size_t i = 0; r == 0 && i < count; i++)
        if (!all[i].is_over)
            r = settle_suspicions(&all[i]);
    for (size_t i = 0; i < count; i++)
        end_attempt(&all[i]);
    return r;
}
