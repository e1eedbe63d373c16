#include "harness/model/saved_failure.h"

#include "harness/case/case_cuts.h"
#include "harness/case/case_json.h"

static bool has_faults(const mh_model *hooks, const struct options *options)
{
    if (options->faults.count > 0 || options->has_classes)
        return options->faults.count > 0 || options->classes != 0;
    return (hooks->faults && strcmp(hooks->faults, "none") != 0) ||
           (hooks->fault_specs && hooks->fault_specs[0]);
}

static bool asks_for(const mh_model *hooks, const struct options *options, enum cut_kind kind)
{
    unsigned classes = options->classes;
    if (!options->has_classes && hooks->faults)
        classes_parse(hooks->faults, &classes, NULL);
    /* What fails after a kill fails after a power cut, which shrinks to a kill. */
    bool asks = classes & (kind == CUT_KILL ? CLASS_KILL | CLASS_POWER : CLASS_POWER);
    for (size_t i = 0; i < options->faults.count; i++)
        asks |= fault_cut(options->faults.items[i]) >= kind;
    const bool all_off = options->has_classes && options->classes == 0;
    for (const char *const *spec = hooks->fault_specs; spec && *spec && !all_off; spec++)
        asks |= fault_cut(*spec) >= kind;
    return asks;
}

static bool has_its_cuts(const struct test_case *test, const mh_model *hooks,
                         const struct options *options)
{
    for (size_t i = 0; i < test->step_count; i++) {
        for (size_t j = 0; j < test->steps[i].faults.count; j++) {
            AUTO(fault_spec) struct fault_spec spec = {0};
            fault_spec_parse(test->steps[i].faults.items[j].spec, &spec, NULL);
            if (spec.cut && (!asks_for(hooks, options, spec.cut) ||
                             (spec.disk == DISK_POSIX && options->disk != DISK_POSIX)))
                return false;
        }
    }
    return true;
}

bool saved_failure_applies(json_t *root, const struct model *model, const struct options *options)
{
    const char *name = json_string_at(json_object_get(root, "model"), "name");
    const json_t *set = json_object_get(root, "set");
    AUTO(case) struct test_case test = {0};
    return name && strcmp(name, model->hooks.name) == 0 &&
           (set ? json_equal(set, options->set) : json_object_size(options->set) == 0) &&
           case_from_json(root, &test, NULL) == 0 &&
           (case_fault_count(&test) == 0 || has_faults(&model->hooks, options)) &&
           has_its_cuts(&test, &model->hooks, options) &&
           (case_branches(&test).branches == 0 || options->parallel > 1);
}
