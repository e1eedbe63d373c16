/* The supervisor's side of running saved cases: for a replay, and at the start of a check. */
#include "harness/base/console.h"
#include "harness/campaign/session.h"
#include "harness/case/case_folder.h"
#include "harness/case/portable.h"
#include "harness/cli/options.h"
#include "harness/finding/cores.h"
#include "harness/model/search/campaign.h"
#include "harness/model/search/check_results.h"
#include "harness/model/search/saved_failure.h"
#include "harness/model/search/supervisor.h"
#include "harness/program/keep.h"
#include "harness/report/accept.h"
#include "harness/report/report.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <sys/param.h>

/* Returns whether it still fails. Its workers are its own, so the search is as without it. */
static int try_saved_case(const struct model *model, const struct config *given, const char *path,
                          json_t *report, struct error *err)
{
    AUTO(json) json_t *root = NULL;
    int r = case_file_load(path, &root, err);
    if (r < 0)
        return r;
    case_settle_here(root);
    if (!saved_failure_applies(root, model, given))
        return 0;
    /* A seed prints the same, too, unless this is what gets reported. */
    if (!given->brief && !given->has_seed)
        console_warn("trying the saved failure %s first; --no-saved skips it", path);
    struct config config = *given;
    config.repeat = 0;
    if (json_object_get(root, "seed"))
        config.seed = json_int_at(root, "seed");
    AUTO(context) struct job_context context = {0};
    AUTO(json) json_t *failure = NULL;
    r = context_open(&context, model, &config, err);
    if (r == 0)
        r = context_run_saved_case(&context, root, report, &failure, err);
    if (r < 0 || !failure)
        return r < 0 ? error_prefix(err, r, "%s", path) : 0;
    session_mark_replayed(&config, json_object_get(failure, "finding"), root, path);
    AUTO(free) char *where = xformat("%s, saved by an earlier check", model->hooks.name);
    failure_report(failure, where, report);
    return 1;
}

/* Into the "set_aside" of the record; see set_aside.h. */
static bool move_if_accepted(json_t *findings, json_t *record)
{
    json_t *finding = json_array_get(findings, 0);
    if (!accept_covers(finding))
        return false;
    json_object_set_new(json_object_in(json_object_in(record, "set_aside"), "failures"),
                        json_string_at(finding, "id"), json_pack("{s:O}", "finding", finding));
    json_array_clear(findings);
    return true;
}

void campaign_try_saved(const struct model *model, const struct config *config, json_t *saved,
                        json_t *report)
{
    AUTO(names) name_list paths = {0};
    struct error problem;
    if (!config->no_saved)
        case_folder_list(config->out, false, &paths, &problem);
    int r = 0;
    for (size_t i = 0; i < paths.count && r <= 0 && r != -EINTR && r != -ETIME; i++) {
        r = try_saved_case(model, config, paths.items[i], saved, &problem);
        if (r > 0 && move_if_accepted(json_object_get(saved, "findings"), report))
            r = 0;
        if (r < 0 && r != -EINTR)
            report_note(report, "a saved case was passed over: %.*s",
                        (int)strcspn(problem.message, "\n"), problem.message);
    }
}

static int recall_case(const struct model *model, struct config *config, json_t *root,
                       struct error *err)
{
    const char *name = json_string_at(json_object_get(root, "model"), "name");
    if (!name || strcmp(name, model->hooks.name) != 0)
        return error_set(err, -EINVAL, "it is no case of the model \"%s\"", model->hooks.name);
    if (!config->has_seed && json_object_get(root, "seed"))
        config->seed = json_int_at(root, "seed");
    json_t *set = json_object_get(root, "set");
    if (set && !json_is_object(set))
        return error_set(err, -EINVAL, "\"set\" must be an object of strings");
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(set, key, value)
        if (!setting_find(&config->set, key))
            setting_put(&config->set, (struct setting){key, .value = json_string_value(value)});
    return options_recall(config, json_object_get(root, "options"), err);
}

static int shrink_saved_case(struct job_context *context, json_t *failure, const json_t *root,
                             const char *path, json_t *report, struct error *err)
{
    const struct config *config = context->campaign.config;
    const size_t original = failure_steps(failure);
    AUTO(saved_case) struct saved_case saved = {0};
    AUTO(json) json_t *best = json_incref(failure);
    core_discard(json_object_get(failure, "finding"));
    int r = workers_send(&context->workers, ANY_WORKER, json_pack("{s:O}", "shrink", failure), err);
    while (r >= 0 && workers_busy(&context->workers) > 0) {
        AUTO(worker_message) struct worker_message message = {0};
        r = workers_receive(&context->workers, SECOND / 5, &message, err);
        if (json_object_get(message.body, "failure")) {
            json_decref(best);
            best = json_incref(json_object_get(message.body, "failure"));
            AUTO(json)
            json_t *smaller = failure_case(best, json_object_get(root, "model"), config);
            r = session_save_case(config, &saved, smaller, json_object_get(best, "finding"), err);
        }
        progress_show("steps so far; shrinking", failure_steps(best), 0);
        json_count(report, "runs", json_int_at(message.body, "runs"));
        shrinking_note_end(message.body, report);
    }
    progress_end();
    json_set_int(json_object_get(best, "finding"), "shrunk_from", (int64_t)original);
    AUTO(free)
    char *where = xformat("%s, shrunk from the %zu step%s of %s",
                          context->campaign.model->hooks.name, original, plural(original), path);
    failure_report(best, where, report);
    return MIN(r, 0);
}

int campaign_replay(const struct model *model, struct config *config, const char *path,
                    json_t *report, struct error *err)
{
    AUTO(json) json_t *root = NULL;
    int r = case_file_load(path, &root, err);
    if (r < 0)
        return r;
    AUTO(context) struct job_context context = {0};
    AUTO(json) json_t *failure = NULL;
    case_settle_here(root);
    r = recall_case(model, config, root, err);
    if (r == 0)
        r = context_open(&context, model, config, err);
    if (r == 0)
        r = keep_prepare(&context.workers, config->keep, err);
    context.campaign.kept_fd = context.workers.kept_fd;
    if (r == 0)
        r = context_run_saved_case(&context, root, report, &failure, err);
    if (r < 0)
        return error_prefix(err, r, "%s", path);
    if (failure && config->shrink)
        return shrink_saved_case(&context, failure, root, path, report, err);
    if (failure) {
        session_mark_replayed(config, json_object_get(failure, "finding"), root, path);
        failure_report(failure, model->hooks.name, report);
    }
    return 0;
}
