#include "harness/campaign/replay.h"

#include "harness/base/console.h"
#include "harness/campaign/minimize.h"
#include "harness/campaign/session.h"
#include "harness/finding/cores.h"

#include <errno.h>
#include <sys/param.h>

DEFINE_CODEC(replay_job, FIELD_AS(replay_job, stored, &stored_case_codec),
             FIELD_AS(replay_job, saved, &case_finding_codec, ONLY_IF(replay_job, has_finding)),
             FIELD(replay_job, attempts));

DEFINE_CODEC(replay_record, FIELD(replay_record, runs), FIELD(replay_record, faults_fired),
             FIELD_AS(replay_record, finding, &finding_codec),
             FIELD_AS(replay_record, smaller, &stored_case_codec),
             FIELD_AS(replay_record, inputs, &case_inputs_codec),
             FIELD_AS(replay_record, notes, &text_list_codec), FIELD(replay_record, stale),
             FIELD(replay_record, out_of_time), FIELD(replay_record, shrinking_ran_out),
             FIELD(replay_record, may_be_smaller), FIELD(replay_record, shrinking_stopped));

int64_t replay_attempts(const struct config *config, const struct case_file *file)
{
    /* A bug that is still there is then missed about once in three million replays. */
    enum { ATTEMPTS_PER_EXPECTED_RUN = 15, MOST_ATTEMPTS = 300, RACE_ATTEMPTS = 100 };
    const int64_t runs = MIN(file->finding.reproduces.runs, (int64_t)MOST_ATTEMPTS);
    const int64_t failed = MAX(file->finding.reproduces.failed, 1);
    const int64_t attempts = failed < runs ? ATTEMPTS_PER_EXPECTED_RUN * runs / failed : 1;
    const int64_t fewest = case_branches(&file->test).branches ? RACE_ATTEMPTS : 1;
    return config->repeat ?: MIN(MAX(attempts, fewest), (int64_t)MOST_ATTEMPTS);
}

static int save_smaller(struct replay *replay, bool is_last, struct error *err)
{
    struct case_file *file = replay->file;
    case_swap(&file->test, &replay->record.smaller.test);
    file->has_seed |= case_needs_seed(&file->test);
    file->seed = replay->config->seed;
    if (is_last) {
        auto_case_inputs(&file->inputs);
        file->inputs = case_inputs_copy(&replay->record.inputs);
    }
    return session_save_case(replay->config, &replay->saved, file, &replay->finding, err);
}

static int fold(struct search *search, bool is_reply, struct error *err)
{
    struct replay *replay = CONTAINER_OF(search, struct replay, search);
    if (!replay->record.finding.id)
        return 0;
    auto_finding(&replay->finding);
    replay->finding = finding_copy(&replay->record.finding);
    return replay->config->shrink ? save_smaller(replay, is_reply, err) : 0;
}

static void show_progress(struct search *search)
{
    const struct replay *replay = CONTAINER_OF(search, struct replay, search);
    if (replay->finding.steps.count > 0)
        progress_show("steps so far; shrinking", replay->finding.steps.count, 0);
}

void replay_init(struct replay *replay, const struct replay_hooks *hooks)
{
    const struct task task = {CODED(replay_job, &replay->job),
                              CODED(replay_record, &replay->record), replay_work};
    *replay = (struct replay){.search = {task, .fold = fold, .show_progress = show_progress},
                              .hooks = hooks};
}

void auto_replay(struct replay *replay)
{
    auto_replay_job(&replay->job);
    auto_replay_record(&replay->record);
    auto_saved_case(&replay->saved);
    auto_finding(&replay->finding);
}

/* Gives the finding what the case file knows of it. */
static void mark_as_replayed(struct replay *replay, const char *path)
{
    struct finding *finding = &replay->finding;
    const struct failure_rate rate = replay->file->finding.reproduces;
    finding_store_core(finding, replay->config->out);
    finding->case_path = xstrdup(path);
    finding->context = string_copy(replay->file->model.name);
    if (rate.failed < rate.runs) {
        finding->flaky = true;
        finding->reproduces = rate;
    }
}

/* `size` is what it had at first: steps for a model, and faults for a program. */
static void mark_as_shrunk(struct replay *replay, const char *path, size_t size,
                           struct result *result)
{
    struct finding *finding = &replay->finding;
    const char *model = replay->file->model.name;
    finding->context = xformat("%s%sshrunk from the %zu %s%s of %s", model ?: "", model ? ", " : "",
                               size, model ? "step" : "fault", plural(size), path);
    finding->has_shrunk_from = model;
    finding->shrunk_from = model ? (int64_t)size : 0;
    minimize_note_end(replay->record.shrinking_ran_out, replay->record.shrinking_stopped, result);
    result->complete &= !replay->record.may_be_smaller;
    if (replay->record.may_be_smaller)
        result_note(result, "a smaller case may exist: this one fails only sometimes");
}

int replay_run(struct replay *replay, struct workers *workers, const struct config *config,
               struct case_file *file, const char *path, struct result *result, struct error *err)
{
    const struct replay_record *record = &replay->record;
    const size_t size = file->model.name ? file->test.step_count : file->test.faults.count;
    replay->config = config;
    replay->file = file;
    replay->job = (struct replay_job){.saved = case_finding_copy(&file->finding),
                                      .has_finding = file->has_finding,
                                      .attempts = replay_attempts(config, file)};
    case_copy(&replay->job.stored.test, &file->test);
    const int r = search_run(&replay->search, workers, err);

    result->runs += record->runs;
    result->faults_fired += record->faults_fired;
    result->has_faults_fired = true;
    if (record->out_of_time)
        return error_set(err, -ETIME, "the --budget ran out before the case ended");
    result_add_notes(result, &record->notes);
    if (!replay->finding.id)
        return r == 0 && record->stale ? error_set(err, -ESTALE, "%s", record->stale) : r;
    if (config->shrink)
        mark_as_shrunk(replay, path, size, result);
    else
        mark_as_replayed(replay, path);
    if (replay->finding.cleanup)
        result_note(result, "%s", replay->finding.cleanup);
    result_add_finding(result, &replay->finding);
    return r;
}
