#include "harness/sweep/judge/subject.h"

#include "harness/campaign/minimize.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

static struct program_subject *program_of(struct subject *subject)
{
    return CONTAINER_OF(subject, struct program_subject, subject);
}

void auto_program_subject(struct program_subject *self)
{
    auto_finding(&self->subject.finding);
    auto_note_map(&self->notes);
}

/* ---- Faults on calls ---- */

static int run_faults(struct subject *subject, const struct test_case *test, enum pace pace,
                      struct error *err)
{
    struct program_subject *self = program_of(subject);
    struct program_trial *trial = self->trial;
    if (test->faults.count == 0)
        return 0;
    const int r = program_trial_try(trial, test, pace, false, err);
    if (r < 0)
        return r;
    subject->duration = trial->run.duration;
    note_map_sum(&self->notes, &trial->verdict.notes);
    return trial->verdict.kind && execution_faults_fired(&trial->run) > 0;
}

static bool is_same_failure(struct subject *subject, enum likeness likeness)
{
    (void)likeness;
    const struct program_subject *self = program_of(subject);
    const struct program_trial *trial = self->trial;
    AUTO(free) char *id = trial->verdict.crash ? finding_id_of(verdict_identity(trial)) : NULL;
    return trial->verdict.kind == subject->finding.kind &&
           (!id || strcmp(id, subject->finding.id) == 0) && (self->strayed || !trial->run.strayed);
}

static struct finding adopt_faults(struct subject *subject, struct test_case *test)
{
    (void)test;
    struct program_subject *self = program_of(subject);
    self->strayed = self->trial->run.strayed;
    return verdict_describe(self->trial);
}

static int run_control(struct subject *subject, struct error *err)
{
    struct program_trial *trial = program_of(subject)->trial;
    const uint64_t revisions = trial->expected.revisions;
    return program_trial_control(trial, false, err) ?: trial->expected.revisions != revisions;
}

struct program_subject fault_subject(struct program_trial *trial, bool goes_on_after_a_pass)
{
    /* Quick programs get more rounds, since each makes a rare order of their output less likely. */
    const struct repetition rounds = {.if_steady = 4,
                                      .if_flaky = 4,
                                      .if_passing = goes_on_after_a_pass ? 4 : 2,
                                      .slow_run = SECOND / 10,
                                      .too_slow_run = MAX(SECOND, 3 * trial->expected.duration)};
    const struct subject subject = {.config = trial->run.config,
                                    .run = run_faults,
                                    .is_alike = is_same_failure,
                                    .adopt = adopt_faults,
                                    .control = run_control,
                                    .quick_runs_mislead = true,
                                    .confirming = rounds};
    return (struct program_subject){subject, .trial = trial};
}

/* ---- Kills and power cuts ---- */

static int run_cut(struct subject *subject, const struct test_case *test, enum pace pace,
                   struct error *err)
{
    struct program_subject *self = program_of(subject);
    struct recorded_run *recorded = &self->trial->recorded_run;
    if (pace == QUICK && self->records_anew)
        recorded->is_recorded = self->records_anew = false;
    int r = program_trial_transcribe(self->trial, test, err);
    if (r < 0 || !recorded->is_usable || recorded->transcript.log->ops.count == 0)
        return r;
    recorded_run_use_disk(recorded, self->disk);
    AUTO(cut) struct cut cut = recorded_run_cut(recorded, test);
    r = program_trial_judge_cut(self->trial, &cut, pace, err);
    note_map_sum(&self->notes, &self->trial->verdict.notes);
    return r ?: self->trial->verdict.kind != FINDING_NONE;
}

static struct finding adopt_cut(struct subject *subject, struct test_case *test)
{
    const struct program_trial *trial = program_of(subject)->trial;
    AUTO(cut) struct cut cut = recorded_run_cut(&trial->recorded_run, test);
    recorded_run_put_cut(&trial->recorded_run, &cut, test);
    return cut_verdict_describe(trial, &cut);
}

/* It shows that the check still passes where nothing is lost. No verdict on a state rests on it. */
static int run_check_control(struct subject *subject, struct error *err)
{
    return program_trial_control(program_of(subject)->trial, false, err);
}

/* A flaky check would lead to a state that happens to fail, and so to an id by chance. */
static int minimize_cut(struct subject *subject, struct minimizer *minimizer,
                        struct test_case *best)
{
    program_of(subject)->records_anew = false;
    subject->recorded = program_of(subject)->trial->recorded_run.disk;
    return subject->rate.failed < subject->rate.runs ? 0 : minimize_in_rounds(minimizer, best);
}

struct program_subject cut_subject(struct program_trial *trial, enum disk_kind disk)
{
    const struct config *config = trial->run.config;
    /* A check can depend on chance, or on the time. mishap's own verdict on a state cannot. */
    const int64_t runs = config->check ? 3 : 1;
    const struct repetition rounds = {.if_steady = runs,
                                      .if_flaky = runs,
                                      .if_passing = runs,
                                      .time_if_steady = 2 * SECOND,
                                      .time_otherwise = 2 * SECOND,
                                      .controls_once = true};
    const struct subject subject = {.config = config,
                                    .run = run_cut,
                                    .adopt = adopt_cut,
                                    .control = config->check ? run_check_control : NULL,
                                    .minimize = minimize_cut,
                                    .quick_runs_mislead = true,
                                    .confirming = rounds};
    return (struct program_subject){subject, .trial = trial, .disk = disk};
}

int program_subject_settle(struct program_subject *self, struct test_case *test, bool shrinks,
                           struct error *err)
{
    int r = confirm(&self->subject, test, self->subject.confirming, err);
    if (r <= 0 || !shrinks)
        return r;
    struct minimizer minimizer = {&self->subject, minimize_deadline(self->subject.config),
                                  .err = err};
    r = minimize(&minimizer, test);
    /* The finding stands when the time is up. The next run tells if that was the --budget. */
    return r < 0 && r != -ETIME ? r : 1;
}
