#include "harness/cli/session.h"

#include "harness/debug/gdb.h"
#include "harness/report/console.h"
#include "harness/report/cores.h"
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

int session_open(struct workers *workers, const struct options *options, const char *const *visible,
                 struct error *err)
{
    if (gdb_check(options, err) < 0)
        return -EINVAL;
    struct word_list paths = {0};
    dl_iterate_phdr(add_loaded_object, &paths);
    for (; visible && *visible; visible++)
        add_visible(&paths, *visible);
    workers->limit = (size_t)options->jobs;
    workers->sandbox = (struct sandbox_options){
        .level = options->sandbox,
        .host_network = options->host_network,
        .hidden = options->out,
        .writable = options->writable.items,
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

int64_t session_deadline(const struct options *options)
{
    static int64_t started;
    if (!started)
        started = clock_now();
    return options->budget ? started + options->budget : NEVER;
}

int session_save_case(const struct options *options, struct saved_case *saved, json_t *root,
                      json_t *finding, struct error *err)
{
    static const char *const kept[] = {"kind", "id", "summary"};
    json_t *about = json_object();
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        json_object_set(about, kept[i], json_object_get(finding, kept[i]));
    if (json_true_at(finding, "flaky"))
        json_object_set(about, "reproduces", json_object_get(finding, "reproduces"));
    if (json_object_size(options->recorded) > 0)
        json_object_set(root, "options", options->recorded);
    json_object_set_new(root, "finding", about);
    const int r = case_file_save(saved, options->out, json_string_at(finding, "id"), root, err);
    core_store(finding, options->out);
    if (saved->path)
        json_object_set_new(finding, "case", json_text(saved->path));
    return r;
}

void session_mark_replayed(const struct options *options, json_t *finding, const json_t *root,
                           const char *path)
{
    core_store(finding, options->out);
    json_t *rate = json_object_get(json_object_get(root, "finding"), "reproduces");
    json_object_set_new(finding, "case", json_text(path));
    if (json_int_at(rate, "failed") < json_int_at(rate, "runs")) {
        json_object_set_new(finding, "flaky", json_true());
        json_object_set(finding, "reproduces", rate);
    }
}

int64_t session_replay_attempts(const struct options *options, const json_t *root)
{
    enum { MOST_ATTEMPTS = 300, RACE_ATTEMPTS = 100 };
    const json_t *rate = json_object_get(json_object_get(root, "finding"), "reproduces");
    const int64_t runs = MIN(json_int_at(rate, "runs"), (int64_t)MOST_ATTEMPTS);
    const int64_t failed = MAX(json_int_at(rate, "failed"), 1);
    if (options->repeat)
        return options->repeat;
    int64_t attempts = failed < runs ? 15 * runs / failed : 1;
    size_t i = 0;
    const json_t *step = NULL;
    json_array_foreach(json_object_get(root, "steps"), i, step)
        if (json_object_get(step, "branch"))
            attempts = MAX(attempts, (int64_t)RACE_ATTEMPTS);
    return MIN(attempts, (int64_t)MOST_ATTEMPTS);
}
