#include "harness/sweep/search/replay.h"

#include "harness/program/keep.h"
#include "harness/sweep/plan/cut_plan.h"
#include "harness/sweep/search/inputs.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

/* Each costs a run, and a case that is stale tries them all. */
enum { OTHER_SITES_TRIED = 200 };

static struct program_replay *program_of(struct replay *replay)
{
    return CONTAINER_OF(replay, struct program_replay, replay);
}

static int open_case(struct replay *replay, struct worker *worker, struct subject **subject,
                     struct test_case *out, struct error *err)
{
    struct program_replay *self = program_of(replay);
    struct program_trial *trial = &self->sweep->trial;
    const struct config *config = self->sweep->program.config;
    struct fault_spec cut = {0};
    case_copy(out, &replay->job.stored.test);
    int r = sweep_enter(self->sweep, worker, NULL, err) ?: sweep_prepare(self->sweep, false, err);
    r = r ?: case_find_cut(out, &cut, err);
    if (r == 0 && cut.cut && config->gdb)
        r = error_set(err, -EINVAL,
                      "a kill or a power cut leaves no process for --gdb to stop\n"
                      "  --keep DIR gives the files that it leaves");
    if (r < 0)
        return r;
    self->is_cut = cut.cut;
    self->subject =
        cut.cut ? cut_subject(trial, config->disk ?: cut.disk) : fault_subject(trial, true);
    trial->saved_id = replay->job.saved.id;
    *subject = &self->subject.subject;
    return 0;
}

/* ---- Whether a pass means anything ---- */

static const struct rule *first_missed(const struct injector *injector)
{
    for (EACH_ITEM(rule, injector->rules))
        if (rule->fired == 0)
            return rule;
    return NULL;
}

static void assess_faults(struct program_replay *self, const struct test_case *test,
                          struct exercise *out)
{
    const struct execution *run = &self->sweep->trial.run;
    const struct injector *injector = engine_injector(run->engine);
    const struct rule *missed = first_missed(injector);
    out->faults_fired = (int64_t)execution_faults_fired(run);
    self->moved =
        missed && missed->spec.site && !missed->seen ? missed - injector->rules.items : -1;
    if (!missed)
        return;
    AUTO(free) char *end = run_result_describe(&run->result);
    AUTO(text) struct text text = {0};
    if (out->faults_fired == 0)
        text_add(&text, "its fault never fired");
    else
        text_format(&text, "only %" PRId64 " of its %zu faults fired", out->faults_fired,
                    test->faults.count);
    text_format(&text, ", so passing proves nothing\n  the fault is %s\n",
                test->faults.items[missed - injector->rules.items].text);
    if (out->faults_fired > 0)
        text_format(&text,
                    "  the command %s; if a fix makes it stop or turn off before that fault,\n"
                    "  remove the fault from the case\n",
                    end);
    if (missed->seen > 0)
        text_format(&text, "  only %" PRIu64 " call%s matched it\n", missed->seen,
                    plural(missed->seen));
    else if (missed->spec.site)
        text_add(&text,
                 "  no call has that site now: it is gone, or a function on its stack was "
                 "added, renamed\n  or inlined, or the program is stripped and was rebuilt\n");
    error_set(&out->staleness, 0,
              "the case is stale: %s  sweep the program again to get a new case", text.bytes);
}

static void assess_recording(struct program_replay *self, const struct test_case *test,
                             struct exercise *out)
{
    const struct program_trial *trial = &self->sweep->trial;
    const bool changes_files = trial->recorded_run.transcript.log->ops.count > 0;
    auto_text_list(&self->sweep->record.limits.remarks);
    self->sweep->record.limits.remarks = recorded_run_gaps(&trial->recorded_run);
    self->subject.records_anew = true;
    if (trial->recorded_run.is_usable && changes_files) {
        out->faults_fired = (int64_t)test->faults.count;
        return;
    }
    const struct rule *missed = first_missed(engine_injector(trial->run.engine));
    AUTO(free) char *spec = missed ? fault_spec_format(&missed->spec) : NULL;
    AUTO(free) char *end = run_result_describe(&trial->run.result);
    AUTO(free)
    char *why = missed ? xformat("the fault %s never fired", spec)
                       : xformat("the command %s", changes_files ? end : "changes no file");
    error_set(&out->staleness, 0,
              "the case is stale: %s, so passing proves nothing\n"
              "  sweep the program again to get a new case",
              why);
}

static void assess(struct replay *replay, const struct test_case *test, struct exercise *out)
{
    struct program_replay *self = program_of(replay);
    (self->is_cut ? assess_recording : assess_faults)(self, test, out);
    self->is_stale = out->staleness.message[0];
}

/* ---- Looking near a case that passes ---- */

/* This fault at each site of its call and file, in a run with the case's other faults. */
static int list_other_sites(struct program_trial *trial, const struct test_case *test,
                            struct fault *fault, struct test_case *others, struct error *err)
{
    struct fault_spec spec = fault->spec;
    execution_record(&trial->run, 0, &(const struct fault_list){fault, 1, 1});
    const int r = program_trial_try(trial, test, QUICK, true, err);
    for (const struct site *site = engine_sites(trial->run.engine)->sites;
         r == 0 && site && others->faults.count < OTHER_SITES_TRIED; site = site->hh.next) {
        spec.site = site->id;
        if (site_is_named_by(site, &spec) && site_matches(site, &spec) && site->in_scope)
            case_add_fault(others, &others->faults, &spec);
    }
    return r;
}

/*
 * Inlining or a new helper function gives a site another id. The same finding shows which site it
 * has become; a pass at some other site would prove nothing.
 */
static int follow_moved_site(struct program_replay *self, struct test_case *test, struct error *err)
{
    struct program_trial *trial = &self->sweep->trial;
    const struct case_finding *saved = &self->replay.job.saved;
    const struct finding *found = &self->subject.subject.finding;
    struct fault *fault = &test->faults.items[self->moved];
    const struct fault original = *fault;
    AUTO(case) struct test_case others = {0};
    int r = list_other_sites(trial, test, fault, &others, err);
    for (size_t i = 0; r == 0 && i < others.faults.count; i++) {
        *fault = fault_of_spec(&test->arena, &others.faults.items[i].spec);
        r = program_trial_try(trial, test, QUICK, false, err);
        if (r == 0 && trial->verdict.kind && trial->verdict.kind == finding_kind_named(saved->kind))
            r = program_subject_settle(&self->subject, test, false, err);
        if (r > 0 && strcmp(found->id, saved->id ?: "") != 0 &&
            strcmp(found->summary, saved->summary ?: "") != 0)
            r = 0;
    }
    if (r <= 0) {
        *fault = original;
        return r;
    }
    self->replay.record.faults_fired++;
    ARRAY_PUSH(self->replay.record.notes,
               xstrdup("the site of a fault has changed, and the same bug showed at "
                       "another; --shrink saves the case with that one"));
    return 1;
}

/*
 * A cut is placed by counting operations, so one more write, or a sync in the wrong place, moves
 * the state that fails. That the saved one passes does not show the bug to be gone.
 */
static int search_states(struct program_replay *self, struct test_case *test, struct error *err)
{
    struct program_trial *trial = &self->sweep->trial;
    AUTO(cut) struct cut saved = recorded_run_cut(&trial->recorded_run, test);
    AUTO(state_plan) struct state_plan plan = {0};
    const enum finding_kind kind = finding_kind_named(self->replay.job.saved.kind);
    int r = cuts_choose(trial, saved.kind == CUT_KILL ? CLASS_KILL : CLASS_POWER, &plan, err);
    for (size_t i = 0; r == 0 && i < plan.cuts.count; i++) {
        r = program_trial_judge_cut(trial, &plan.cuts.items[i], QUICK, err);
        if (r < 0 || !kind || trial->verdict.kind != kind)
            continue;
        recorded_run_put_cut(&trial->recorded_run, &plan.cuts.items[i], test);
        r = program_subject_settle(&self->subject, test, true, err);
    }
    if (r == 0)
        recorded_run_put_cut(&trial->recorded_run, &saved, test);
    ARRAY_PUSH(self->sweep->record.limits.remarks,
               r > 0 ? xstrdup("the saved state passes, but another fails in the same way; "
                               "--shrink saves the case with that one")
                     : xformat("the saved state passes, as do %s%zu that such a cut can leave",
                               plan.is_all ? "all " : "a sample of ", plan.cuts.count));
    return r;
}

static int search_nearby(struct replay *replay, struct test_case *test, struct error *err)
{
    struct program_replay *self = program_of(replay);
    AUTO(note_map) note_map notes = note_map_copy(&self->subject.notes);
    int r = 0;
    if (replay->job.saved.kind && self->is_cut && !self->is_stale)
        r = search_states(self, test, err);
    else if (replay->job.saved.kind && !self->is_cut && replay->record.stale && self->moved >= 0)
        r = follow_moved_site(self, test, err);
    for (size_t i = 0; r == 0 && i < notes.keys.count; i++)
        ARRAY_PUSH(replay->record.notes, xformat("%s%s%s", notes.keys.items[i],
                                                 *notes.values[i] ? ": " : "", notes.values[i]));
    return r;
}

/* ---- The rest ---- */

/* A check may have changed the files, so they are made once more. */
static int keep(struct replay *replay, const struct test_case *test, struct error *err)
{
    struct program_replay *self = program_of(replay);
    struct program_trial *trial = &self->sweep->trial;
    struct recorded_run *recorded = &trial->recorded_run;
    if (self->is_cut && self->is_stale)
        return 0;
    AUTO(cut) struct cut cut = recorded_run_cut(recorded, test);
    const int r = self->is_cut
                      ? transcript_build(&recorded->transcript, recorded->disk, &cut, NULL, err)
                      : program_trial_run(trial, test, QUICK, false, err);
    return r ?: keep_files(engine_sandbox(trial->run.engine), self->sweep->workers.kept_fd, err);
}

static void close_case(struct replay *replay)
{
    struct program_replay *self = program_of(replay);
    struct sweep *sweep = self->sweep;
    AUTO(result) struct result limits = {0};
    sweep_leave(sweep, self->is_cut, 0);
    sweep_note_limits(&limits, &sweep->record.limits);
    result_add_notes(&limits, &replay->record.notes);
    auto_text_list(&replay->record.notes);
    replay->record.notes = text_list_copy(&limits.notes);
    replay->record.runs = sweep->record.runs;
    replay->record.inputs = inputs_list(&sweep->trial.run, &sweep->trial.expected.ledger);
    sweep->trial.saved_id = NULL;
    auto_program_subject(&self->subject);
}

void program_replay_init(struct program_replay *self, struct sweep *sweep)
{
    static const struct replay_hooks hooks = {.open = open_case,
                                              .assess = assess,
                                              .search_nearby = search_nearby,
                                              .keep = keep,
                                              .debug = program_replay_debug,
                                              .close = close_case};
    *self = (struct program_replay){.sweep = sweep};
    replay_init(&self->replay, &hooks);
}

int program_replay(const struct config *config, struct case_file *file, const char *path,
                   struct result *result, struct error *err)
{
    if (file->test.faults.count == 0)
        return error_set(err, -EINVAL, "it has no \"faults\", so it would test nothing");
    inputs_note_changes(&file->inputs, result);
    struct program_replay self;
    AUTO(words) char **argv = words_of_list(&file->command);
    struct sweep sweep = {.workers.tasks = {&self.replay.search.task}};
    program_replay_init(&self, &sweep);
    int r = sweep_open(&sweep, config, (const char *const *)argv,
                       fault_list_count(&file->test.faults, fault_is_of_an_allocator) > 0, err);
    r = r ?: replay_run(&self.replay, &sweep.workers, config, file, path, result, err);
    auto_sweep(&sweep);
    auto_replay(&self.replay);
    return r;
}
