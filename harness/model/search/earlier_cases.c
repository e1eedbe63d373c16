/* A check begins with the failures that earlier checks of its model saved in --out. */
#include "harness/base/console.h"
#include "harness/case/case_folder.h"
#include "harness/model/search/check.h"
#include "harness/model/search/replay.h"
#include "harness/report/accept.h"

#include <errno.h>
#include <string.h>

static bool asks_for_cut(const struct search_settings *settings, const struct fault_spec *cut)
{
    /* What fails after a kill fails after a power cut, which shrinks to a kill. */
    bool asks = settings->classes & (cut->cut == CUT_KILL ? CLASSES_OF_CUTS : CLASS_POWER);
    for (EACH_ITEM(request, settings->cut_specs))
        asks |= request->spec.cut >= cut->cut;
    return asks && (cut->disk != DISK_POSIX || settings->config->disk == DISK_POSIX);
}

static bool has_same_parameters(const struct case_file *file, const setting_list *given)
{
    setting_list stored = {0};
    bool same = case_file_parameters(file, &stored, NULL) == 0 && stored.count == given->count;
    for (EACH_ITEM(setting, stored)) {
        const struct setting *other = setting_find(given, setting->name);
        same &= other && setting->value && strcmp(other->value, setting->value) == 0;
    }
    free(stored.items);
    return same;
}

/* Whether the case is of this model with these parameters, and has only what the check has too. */
static bool applies(const struct case_file *file, const struct search_settings *settings)
{
    const struct test_case *test = &file->test;
    for (size_t i = 0; i < test->step_count; i++)
        for (EACH_ITEM(fault, test->steps[i].faults))
            if (fault->spec.cut && !asks_for_cut(settings, &fault->spec))
                return false;
    return strcmp(file->model.name ?: "", settings->model->hooks.name) == 0 &&
           has_same_parameters(file, &settings->config->set) &&
           (case_fault_count(test) == 0 || settings_have_faults(settings) ||
            settings_have_cuts(settings)) &&
           (case_branches(test).branches == 0 || settings->lengths.branches);
}

/* Its workers are its own, so the search is as without it. */
static int try_case(const struct search_settings *settings, const char *path, struct result *result,
                    struct error *err)
{
    AUTO(case_file) struct case_file file = {0};
    const int r = case_file_read(path, &file, err) ?: case_file_settle_here(&file, err);
    if (r < 0 || !applies(&file, settings))
        return r;
    struct config config = *settings->config;
    /* A seed prints the same, too, unless this is what gets reported. */
    if (!config.brief && !config.has_seed)
        console_warn("trying the saved failure %s first; --no-saved skips it", path);
    config.repeat = 0;
    config.seed = file.has_seed ? file.seed : config.seed;
    const int replayed = model_replay(settings->model, &config, &file, path, result, err);
    return replayed < 0 ? error_prefix(err, replayed, "%s", path) : 0;
}

struct check_record earlier_cases_try(const struct search_settings *settings)
{
    const struct config *config = settings->config;
    struct check_record record = {CHECK_EARLIER, .earlier.result = result_new(0)};
    struct result *kept = &record.earlier.result;
    AUTO(text_list) text_list paths = {0};
    struct error problem;
    if (!config->no_saved)
        case_folder_list(config->out, false, &paths, &problem);
    int r = 0;
    for (size_t i = 0; i < paths.count && !kept->findings.count && r != -EINTR && r != -ETIME;
         i++) {
        AUTO(result) struct result result = result_new(0);
        r = try_case(settings, paths.items[i], &result, &problem);
        kept->runs += result.runs;
        if (r < 0 && r != -EINTR)
            ARRAY_PUSH(record.earlier.notes,
                       xformat("a saved case was passed over: %.*s",
                               (int)strcspn(problem.message, "\n"), problem.message));
        struct finding *finding = result.findings.items;
        if (!finding)
            continue;
        free(finding->context);
        finding->context = xformat("%s, saved by an earlier check", settings->model->hooks.name);
        if (accept_lists(finding->id)) {
            failure_replace(MAP_AT(record.set_aside.failures, finding->id),
                            &(const struct failure){.finding = *finding});
        } else {
            result_add_finding(kept, finding);
            result_add_notes(kept, &result.notes);
        }
    }
    /* A seed that was asked for gives the same finding, whatever lies in the folder. */
    record.earlier.searches = !kept->findings.count || config->has_seed || config->has_shard;
    return record;
}
