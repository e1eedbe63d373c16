#include "harness/model/search/supervisor.h"

#include "harness/base/shared_memory.h"
#include "harness/campaign/session.h"
#include "harness/model/process/server.h"
#include "harness/model/search/jobs.h"
#include "harness/model/state/params.h"
#include "inject/base/clock.h"
#include "inject/base/definitions.h"

#include <errno.h>

static const int64_t default_timeout = 3 * SECOND;

static int handle_job(struct worker *worker, struct workers *workers, json_t *job, json_t *reply,
                      struct error *err)
{
    struct job_context *context = CONTAINER_OF(workers, struct job_context, workers);
    if (!context->trial)
        context->trial = trial_new(&context->campaign, worker);
    struct trial *trial = context->trial;
    const int64_t started = clock_now();
    trial->runs = 0;
    const int r = json_object_get(job, "shrink")   ? job_shrink(trial, job, reply, err)
                  : json_object_get(job, "replay") ? job_replay(trial, job, reply, err)
                                                   : job_search(trial, job, reply, err);
    json_set_int(reply, "runs", (int64_t)trial->runs);
    json_set_int(reply, "time", clock_now() - started);
    json_object_set_new(reply, "out_of_time", json_boolean(r == -ETIME));
    return r == -ETIME ? 0 : r;
}

void auto_context(struct job_context *context)
{
    auto_workers(&context->workers);
    session_release(&context->workers);
    shared_unmap(context->campaign.last_wanted, sizeof *context->campaign.last_wanted);
    shared_unmap(context->campaign.next_case, sizeof *context->campaign.next_case);
    arena_release(&context->campaign.arena);
}

static int plan_leak_check(struct campaign *campaign, struct config *config, struct error *err)
{
    campaign->finds_leaks = campaign->config->leaks || campaign->model->hooks.leaks;
    if (!campaign->finds_leaks)
        return 0;
    if (definition_is_the_programs("free"))
        return error_set(
            err, -ENOTSUP,
            "leaks cannot be found in a program that defines malloc and free itself\n"
            "  link the allocator as a shared library; for clang's ASan, with -shared-libasan");
    setting_put(&config->recorded, (struct setting){.name = "leaks"});
    return 0;
}

int context_open(struct job_context *context, const struct model *model, struct config *config,
                 struct error *err)
{
    context->campaign.model = model;
    context->campaign.config = config;
    context->campaign.timeout = config->timeout ? config->timeout : default_timeout;
    context->campaign.deadline = session_deadline(config);
    context->workers = (struct workers){.handler = handle_job};
    for (size_t i = 0; i < config->env.count; i++)
        putenv(xstrdup(config->env.items[i]));
    int r = params_set(model, &config->set, err);
    if (r == 0)
        r = plan_leak_check(&context->campaign, config, err);
    if (r < 0)
        return r;
    AUTO(words) char **programs = servers_gather_paths(model);
    return session_open(&context->workers, config, (const char *const *)programs, err);
}

int context_run_saved_case(struct job_context *context, json_t *root, json_t *report,
                           json_t **failure, struct error *err)
{
    const json_int_t attempts = session_replay_attempts(context->campaign.config, root);
    AUTO(json) json_t *reply = json_object();
    const int r =
        workers_ask(&context->workers, json_pack("{s:O,s:I}", "replay", root, "attempts", attempts),
                    reply, err);
    if (r < 0)
        return r;
    json_count(report, "runs", json_int_at(reply, "runs"));
    json_count(report, "faults_fired", json_int_at(reply, "faults_fired"));
    *failure = json_incref(json_object_get(reply, "failure"));
    if (json_true_at(reply, "out_of_time"))
        return error_set(err, -ETIME, "the --budget ran out before the case ended");
    return json_string_at(reply, "stale")
               ? error_set(err, -ESTALE, "%s", json_string_at(reply, "stale"))
               : 0;
}

json_t *failure_case(const json_t *failure, json_t *origin, const struct config *config)
{
    json_t *root = json_pack("{s:i,s:O,s:o}", "format", CASE_FORMAT, "model", origin, "set",
                             json_settings(&config->set));
    json_object_update(root, json_object_get(failure, "case"));
    return root;
}
