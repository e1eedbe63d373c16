#include "harness/model/search/model_workers.h"

#include "harness/base/shared_memory.h"
#include "harness/campaign/session.h"
#include "harness/model/process/server.h"
#include "harness/model/state/params.h"
#include "inject/base/clock.h"
#include "inject/base/definitions.h"

#include <errno.h>

static const int64_t default_timeout = 3 * SECOND;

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

int model_workers_open(struct model_workers *self, const struct model *model, struct config *config,
                       struct error *err)
{
    self->campaign = (struct campaign){model, config, .timeout = config->timeout ?: default_timeout,
                                       .deadline = session_deadline(config)};
    for (size_t i = 0; i < config->env.count; i++)
        putenv(xstrdup(config->env.items[i]));
    const int r =
        params_set(model, &config->set, err) ?: plan_leak_check(&self->campaign, config, err);
    if (r < 0)
        return r;
    AUTO(words) char **programs = servers_gather_paths(model);
    return session_open(&self->workers, config, (const char *const *)programs, err);
}

void auto_model_workers(struct model_workers *self)
{
    session_close(&self->workers);
    shared_unmap(self->campaign.last_wanted, sizeof *self->campaign.last_wanted);
    shared_unmap(self->campaign.next_case, sizeof *self->campaign.next_case);
    arena_release(&self->campaign.arena);
}

struct model_subject *model_workers_subject(struct model_workers *self, struct worker *worker)
{
    if (!self->subject.trial)
        model_subject_init(&self->subject, trial_new(&self->campaign, worker));
    return &self->subject;
}
