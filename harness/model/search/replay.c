#include "harness/model/search/replay.h"

#include "harness/campaign/replay.h"
#include "harness/case/case_cuts.h"
#include "harness/model/search/subject.h"
#include "harness/program/keep.h"

#include <errno.h>

struct model_replay {
    struct replay replay;
    struct model_workers workers;
};

static struct model_workers *workers_of(struct replay *replay)
{
    return &CONTAINER_OF(replay, struct model_replay, replay)->workers;
}

static int open_case(struct replay *replay, struct worker *worker, struct subject **subject,
                     struct test_case *out, struct error *err)
{
    struct model_subject *self = model_workers_subject(workers_of(replay), worker);
    *subject = &self->subject;
    self->is_replaying = self->trial->plan.takes_cores = true;
    const int r = model_subject_accept(self, &replay->job.stored.test, out, err);
    if (self->subject.config->disk)
        case_set_disk(out, self->subject.config->disk);
    /* A search can find a status that is wrong from the start. */
    if (r == 0 && out->step_count == 0 && !replay->job.has_finding)
        return error_set(err, -ENODATA, "it has no steps, so it would test nothing");
    return r;
}

/* The opening and the closing step prove nothing about those between them. */
static bool skipped_everything(const struct trial *trial, const struct test_case *test)
{
    bool skipped = false;
    for (size_t i = 0; i < test->step_count; i++) {
        if (trial->history.records[i].outcome == STEP_SKIPPED)
            skipped = true;
        else if (test->steps[i].command->place == MH_ANYWHERE)
            return false;
    }
    return skipped;
}

/* With one fault handled in another way, the run may miss the others. So only one has to fire. */
static void note_missed(const struct fault_spec *fault, bool another_fired, struct exercise *out)
{
    AUTO(free) char *spec = fault_spec_format(fault);
    key_set_add(&out->missed, spec);
    if (!another_fired && !out->staleness.message[0])
        error_set(&out->staleness, 0,
                  "the case is stale: its fault never fired, so passing proves nothing\n"
                  "  the fault is %s\n  check the model again to get a new case",
                  spec);
}

static void assess(struct replay *replay, const struct test_case *test, struct exercise *out)
{
    const struct trial *trial = workers_of(replay)->subject.trial;
    const struct injector *injector = engine_injector(trial->worker->engine);
    const size_t struck = cuts_struck(&trial->cuts);
    out->faults_fired = (int64_t)(injector->firings.count + struck);
    if (skipped_everything(trial, test))
        error_set(&out->staleness, 0,
                  "the case is stale: its steps were skipped, so passing proves nothing\n"
                  "  check the model again to get a new case");
    for (EACH_ITEM(cut, trial->cuts.planned))
        if (!cut->struck)
            note_missed(&cut->spec, struck > 0, out);
    for (EACH_ITEM(rule, injector->rules))
        if (rule->fired == 0)
            note_missed(&rule->spec, injector->firings.count > 0, out);
}

/* Recovery repairs what a cut left, so that takes one more run. */
static int keep(struct replay *replay, const struct test_case *test, struct error *err)
{
    struct trial *trial = workers_of(replay)->subject.trial;
    struct cut_state *cuts = &trial->cuts;
    cuts->kept_fd = workers_of(replay)->workers.kept_fd;
    if (!cuts->described)
        return keep_files(engine_sandbox(trial->worker->engine), cuts->kept_fd, err);
    cuts->keeps = cuts->described;
    const int r = trial_run(trial, test, err);
    if (r == 0 && cuts->keeps)
        return error_set(err, -EAGAIN, "--keep: run again, the case did not come to its cut");
    return r;
}

static int debug(struct replay *replay, const struct test_case *test, const char *summary,
                 struct error *err)
{
    return trial_debug(workers_of(replay)->subject.trial, test, summary, replay->job.attempts, err);
}

static void close_case(struct replay *replay)
{
    replay->record.runs = trial_take_runs(workers_of(replay)->subject.trial);
}

int model_replay(const struct model *model, struct config *config, struct case_file *file,
                 const char *path, struct result *result, struct error *err)
{
    static const struct replay_hooks hooks = {
        .open = open_case, .assess = assess, .keep = keep, .debug = debug, .close = close_case};
    struct model_replay self = {.workers.workers.tasks = {&self.replay.search.task}};
    struct workers *workers = &self.workers.workers;
    replay_init(&self.replay, &hooks);
    int r = model_workers_open(&self.workers, model, config, err);
    r = r ?: keep_prepare(workers, config->keep, err);
    r = r ?: replay_run(&self.replay, workers, config, file, path, result, err);
    auto_model_workers(&self.workers);
    auto_replay(&self.replay);
    return r;
}
