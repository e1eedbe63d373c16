#include "harness/model/search/saved_failure.h"

#include "harness/case/case_cuts.h"
#include "harness/case/case_json.h"
#include "inject/fault/table.h"

#include <string.h>

static bool has_faults(const mh_model *hooks, const struct config *config)
{
    if (config->faults.count > 0 || config->has_classes)
        return config->faults.count > 0 || config->classes != 0;
    return (hooks->faults && strcmp(hooks->faults, "none") != 0) ||
           (hooks->fault_specs && hooks->fault_specs[0]);
}

static bool asks_for(const mh_model *hooks, const struct config *config, enum cut_kind kind)
{
    unsigned classes = config->classes;
    if (!config->has_classes && hooks->faults)
        classes_parse(hooks->faults, &classes, NULL);
    /* What fails after a kill fails after a power cut, which shrinks to a kill. */
    bool asks = classes & (kind == CUT_KILL ? CLASS_KILL | CLASS_POWER : CLASS_POWER);
    for (size_t i = 0; i < config->faults.count; i++)
        asks |= config->faults.items[i].spec.cut >= kind;
    const bool all_off = config->has_classes && config->classes == 0;
    for (const char *const *spec = hooks->fault_specs; spec && *spec && !all_off; spec++) {
        AUTO(fault_spec) struct fault_spec declared = {0};
        asks |= fault_spec_parse(*spec, &declared, NULL) == 0 && declared.cut >= kind;
    }
    return asks;
}

static bool has_its_cuts(const struct test_case *test, const mh_model *hooks,
                         const struct config *config)
{
    for (size_t i = 0; i < test->step_count; i++) {
        for (size_t j = 0; j < test->steps[i].faults.count; j++) {
            const struct fault_spec spec = test->steps[i].faults.items[j].spec;
            if (spec.cut && (!asks_for(hooks, config, spec.cut) ||
                             (spec.disk == DISK_POSIX && config->disk != DISK_POSIX)))
                return false;
        }
    }
    return true;
}

bool saved_failure_applies(json_t *root, const struct model *model, const struct config *config)
{
    const char *name = json_string_at(json_object_get(root, "model"), "name");
    const json_t *set = json_object_get(root, "set");
    AUTO(json) json_t *given = json_settings(&config->set);
    AUTO(case) struct test_case test = {0};
    return name && strcmp(name, model->hooks.name) == 0 &&
           (set ? json_equal(set, given) : config->set.count == 0) &&
           case_from_json(root, &test, NULL) == 0 &&
           (case_fault_count(&test) == 0 || has_faults(&model->hooks, config)) &&
           has_its_cuts(&test, &model->hooks, config) &&
           (case_branches(&test).branches == 0 || config->parallel > 1);
}
