#include "harness/campaign/session.h"

#include "harness/base/console.h"
#include "harness/finding/cores.h"
#include "harness/probe/gdb/gdb.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"

#include <errno.h>
#include <link.h>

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

void session_close(struct workers *workers)
{
    auto_workers(workers);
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

int session_save_case(const struct config *config, struct saved_case *saved, struct case_file *file,
                      struct finding *finding, struct error *err)
{
    const struct case_finding about = {
        (char *)finding_kind_of(finding), finding->id, finding->summary,
        finding->flaky ? finding->reproduces : (struct failure_rate){0}};
    auto_case_finding(&file->finding);
    file->finding = case_finding_copy(&about);
    file->has_finding = true;
    const int r = case_file_save(file, &config->set, &config->recorded, config->out, saved, err);
    finding_store_core(finding, config->out);
    if (saved->path) {
        free(finding->case_path);
        finding->case_path = xstrdup(saved->path);
    }
    return r;
}
