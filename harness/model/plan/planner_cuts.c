/* The planner's part in kills and power cuts. */
#include "harness/case/case_cuts.h"
#include "harness/model/plan/planner.h"
#include "harness/model/state/model_error.h"

#include <errno.h>
#include <sys/param.h>

/* The plan follows the way in which a step that is cut off did happen. */
void planner_restart_after(struct planner *planner, struct fork_join span)
{
    const struct model *model = planner->model;
    enum cut_kind worst = CUT_NONE;
    for (size_t i = span.first; i < span.end; i++) {
        const enum cut_kind kind = fault_list_worst_cut(&planner->out->steps[i].faults);
        worst = MAX(worst, kind);
    }
    if (!worst)
        return;
    mh_step view = {.hook = HOOK_NEXT,
                    .step = &model->restart,
                    .planner = planner,
                    .cut = worst == CUT_POWER ? MH_POWER_CUT : MH_KILL};
    if (model->hooks.restarted)
        IN_HOOK("restarted", NULL, model->hooks.restarted(planner->state, &view));
    for (EACH_ITEM(ref, planner->refs))
        if (!model_is_durable(model, ref->kind))
            ref->state = REF_UNBOUND;
}

int planner_check_cuts(const struct model *model, const struct test_case *given, struct error *err)
{
    if (fault_list_cuts(&given->faults) > 0)
        return error_set(err, -EINVAL,
                         "in a model's case, a kill or a power cut belongs in a step's \"faults\"");
    for (size_t i = 0; i < given->step_count; i++)
        if (fault_list_cuts(&given->steps[i].faults) > STEP_MAX_CUTS)
            return error_set(err, -E2BIG, "step %zu has more than %d kills and power cuts", i + 1,
                             STEP_MAX_CUTS);
    return case_has_cuts(given) ? model_check_recovery(model, err) : 0;
}
