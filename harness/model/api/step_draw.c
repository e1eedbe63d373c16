/* The API that works on the planner while generating, and on the judge at run time. */
#include "harness/model/judge/judge.h"
#include "harness/model/plan/planner.h"
#include "harness/model/state/model_error.h"
#include "harness/model/state/values.h"

#include <string.h>

/* After a fault, the real state can differ from the planned one, and with it the domain. */
static const struct argument *redraw(mh_step *step, const char *name)
{
    const struct argument *arg = step_argument(step->step, name);
    step->out_of_domain |= !arg;
    return arg;
}

void mh_draw(mh_step *step, const mh_arg *arg)
{
    step_require(step, HOOK_DRAW, __func__);
    const bool is_ref = arg->kind == MH_ARG_REF || arg->kind == MH_ARG_TAKE;
    if (!step->planner) {
        const struct argument *planned = redraw(step, arg->name);
        step->out_of_domain |= planned && !is_ref && value_check(arg, planned, NULL) < 0;
        return;
    }
    mh_arg domain = *arg;
    const bool empty = domain.min > domain.max;
    if (empty)
        domain.max = domain.min;
    struct error err;
    if (domain_check(step->planner->model, &domain, &err) < 0)
        model_error("argument \"%s\": %s", domain.name ? domain.name : "", err.message);
    planner_choose(step->planner, &domain, true);
    if (empty && !step->planner->rejected)
        error_set(step->planner->err, 0, "no value of \"%s\" is possible by then", domain.name);
    step->planner->rejected |= empty;
}

int64_t mh_draw_int(mh_step *step, const char *name, int64_t min, int64_t max)
{
    mh_draw(step, &(const mh_arg)MH_INT(name, min, max));
    return step->out_of_domain ? min : mh_int(step, name);
}

int64_t mh_draw_ref(mh_step *step, const char *name, const int64_t *refs, size_t count)
{
    step_require(step, HOOK_DRAW, __func__);
    if (step->planner) {
        planner_choose_among(step->planner, name, refs, count);
        if (!step->planner->rejected)
            return mh_ref(step, name);
    } else if (redraw(step, name)) {
        for (size_t i = 0; i < count; i++)
            if (refs[i] == mh_ref(step, name))
                return refs[i];
        step->out_of_domain = true;
    }
    return count > 0 ? refs[0] : 0;
}

static void forget(mh_step *step, const char *kind, int64_t value, const char *function)
{
    step_require(step, HOOK_NEXT, function);
    if (step->planner)
        planner_forget(step->planner, kind, value);
    else
        judge_forget(step->judge, kind, value);
}

void mh_forget(mh_step *step, int64_t ref)
{
    forget(step, NULL, ref, __func__);
}

void mh_forget_all(mh_step *step, const char *kind)
{
    forget(step, kind, 0, __func__);
}

void mh_label(mh_step *step, const char *label)
{
    if (!step_is_recovery(step))
        step_require(step, HOOKS_THAT_JUDGE | HOOK_RUN, __func__);
    if (step->hook & HOOKS_OF_THE_SYSTEM) {
        const size_t length = strlen(label);
        const struct span span =
            history_add(step->history, NULL, sizeof(struct label_entry) + length);
        struct label_entry *entry = (struct label_entry *)history_bytes(step->history, span);
        entry->previous = step->record->label;
        memcpy(entry->text, label, length + 1);
        step->record->label = span;
    } else if (step->counts_labels) {
        label_add(step->judge->label_counts, label);
    }
}
