/* The supervisor's side of a model's workers. */
#include "harness/base/shared_memory.h"
#include "harness/campaign/session.h"
#include "harness/model/process/server.h"
#include "harness/model/search/subject.h"
#include "harness/model/state/params.h"
#include "inject/base/clock.h"
#include "inject/base/definitions.h"

#include <errno.h>

/* Far longer than a step takes, yet short enough that a hang can be shrunk. */
static const int64_t default_timeout = 3 * SECOND;

static int plan_leak_check(struct search_settings *settings, struct config *config,
                           struct error *err)
{
    settings->finds_leaks = settings->config->leaks || settings->model->hooks.leaks;
    if (!settings->finds_leaks)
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
    self->settings = (struct search_settings){.model = model,
                                              .config = config,
                                              .timeout = config->timeout ?: default_timeout,
                                              .deadline = session_deadline(config)};
    for (size_t i = 0; i < config->env.count; i++)
        putenv(xstrdup(config->env.items[i]));
    const int r =
        params_set(model, &config->set, err) ?: plan_leak_check(&self->settings, config, err);
    if (r < 0)
        return r;
    AUTO(words) char **programs = servers_gather_paths(model);
    return session_open(&self->workers, config, (const char *const *)programs, err);
}

void auto_model_workers(struct model_workers *self)
{
    session_close(&self->workers);
    shared_unmap(self->settings.last_wanted, sizeof *self->settings.last_wanted);
    shared_unmap(self->settings.next_case, sizeof *self->settings.next_case);
    arena_release(&self->settings.arena);
}
