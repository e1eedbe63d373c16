#include "harness/campaign/session.h"

#include "harness/base/console.h"
#include "harness/finding/cores.h"
#include "harness/probe/gdb/gdb.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"

#include <errno.h>
#include <link.h>
#include <sys/param.h>

static void add_visible(struct word_list *list, const char *path)
{
    char *real = path_resolve(path);
    if (real)
        word_list_add(list, real);
}

static int add_loaded_object(struct dl_phdr_info *object, size_t size, void *list)
{
    (void)size;
    add_visible(list, object->dlpi_name[0] ? object->dlpi_name : "/proc/self/exe");
    return 0;
}

int session_open(struct workers *workers, const struct config *config, const char *const *visible,
                 struct error *err)
{
    if (gdb_check(config, err) < 0)
        return -EINVAL;
    struct word_list paths = {0};
    dl_iterate_phdr(add_loaded_object, &paths);
    for (; visible && *visible; visible++)
        add_visible(&paths, *visible);
    workers->limit = (size_t)config->jobs;
    workers->sandbox = (struct sandbox_options){
        .level = config->sandbox,
        .host_network = config->host_network,
        .hidden = config->out,
        .writable = config->writable.items,
        .visible = paths.items,
    };
    static bool told;
    struct error notice = {""};
    const int r = sandbox_choose_level(&workers->sandbox.level, &notice, err);
    if (r == 0 && notice.message[0] && !told)
        console_warn("%s", notice.message);
    told = true;
    return r;
}

void session_release(struct workers *workers)
{
    char **paths = (char **)STEAL(workers->sandbox.visible);
    auto_words(&paths);
}

int64_t session_deadline(const struct config *config)
{
    static int64_t started;
    if (!started)
        started = clock_now();
    return config->budget ? started + config->budget : NEVER;
}

int session_save_case(const struct config *config, struct saved_case *saved, json_t *root,
                      json_t *finding, struct error *err)
{
    static const char *const kept[] = {"kind", "id", "summary"};
    json_t *about = json_object();
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        json_object_set(about, kept[i], json_object_get(finding, kept[i]));
    if (json_true_at(finding, "flaky"))
        json_object_set(about, "reproduces", json_object_get(finding, "reproduces"));
    if (config->recorded.count > 0)
        json_object_set_new(root, "options", json_settings(&config->recorded));
    json_object_set_new(root, "finding", about);
    const int r = case_file_save(saved, config->out, json_string_at(finding, "id"), root, err);
    core_store(finding, config->out);
    if (saved->path)
        json_object_set_new(finding, "case", json_text(saved->path));
    return r;
}

void session_mark_replayed(const struct config *config, json_t *finding, const json_t *root,
                           const char *path)
{
    core_store(finding, config->out);
    json_t *rate = json_object_get(json_object_get(root, "finding"), "reproduces");
    json_object_set_new(finding, "case", json_text(path));
    if (json_int_at(rate, "failed") < json_int_at(rate, "runs")) {
        json_object_set_new(finding, "flaky", json_true());
        json_object_set(finding, "reproduces", rate);
    }
}

int64_t session_replay_attempts(const struct config *config, const json_t *root)
{
    enum { MOST_ATTEMPTS = 300, RACE_ATTEMPTS = 100 };
    const json_t *rate = json_object_get(json_object_get(root, "finding"), "reproduces");
    const int64_t runs = MIN(json_int_at(rate, "runs"), (int64_t)MOST_ATTEMPTS);
    const int64_t failed = MAX(json_int_at(rate, "failed"), 1);
    if (config->repeat)
        return config->repeat;
    int64_t attempts = failed < runs ? 15 * runs / failed : 1;
    size_t i = 0;
    const json_t *step = NULL;
    json_array_foreach(json_object_get(root, "steps"), i, step)
        if (json_object_get(step, "branch"))
            attempts = MAX(attempts, (int64_t)RACE_ATTEMPTS);
    return MIN(attempts, (int64_t)MOST_ATTEMPTS);
}
