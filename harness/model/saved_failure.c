#include "harness/model/saved_failure.h"

#include "harness/case/case_json.h"

static bool has_faults(const mh_model *hooks, const struct options *options)
{
    if (options->faults.count > 0 || options->has_classes)
        return options->faults.count > 0 || options->classes != 0;
    return (hooks->faults && strcmp(hooks->faults, "none") != 0) ||
           (hooks->fault_specs && hooks->fault_specs[0]);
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
           (case_branches(&test).branches == 0 || options->parallel > 1);
}
