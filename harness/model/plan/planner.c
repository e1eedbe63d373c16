#include "harness/model/plan/planner.h"

#include "harness/model/state/model_error.h"

#include <errno.h>
#include <string.h>

void planner_begin(struct planner *planner, const struct model *model, enum plan_mode mode,
                   const struct test_case *given, struct test_case *out)
{
    if (planner->branch)
        state_release(model, planner->prefix_state);
    planner->branch = 0;
    planner->crowded = false;
    if (planner->state)
        state_release(model, planner->state);
    else
        planner->state = xmalloc(model_state_size(model));
    state_init(model, planner->state);
    planner->model = model;
    planner->mode = mode;
    planner->out = out;
    planner->refs.count = planner->renumbered.count = 0;
    for (int i = 0; given && i < given->ref_count; i++)
        ARRAY_PUSH(planner->renumbered, -1);
    memset(planner->awaits_live, 0, model->command_count * sizeof *planner->awaits_live);
    planner->err = NULL;
}

void planner_release(struct planner *planner)
{
    if (planner->state)
        state_release(planner->model, planner->state);
    if (planner->branch)
        state_release(planner->model, planner->prefix_state);
    judge_release(&planner->judge);
    auto_text(&planner->history);
    free(planner->prefix_refs.items);
    free(planner->prefix_state);
    free(planner->state);
    free(planner->refs.items);
    free(planner->renumbered.items);
}

void planner_forget(struct planner *planner, const char *kind, int64_t value)
{
    for (size_t i = 0; i < planner->refs.count; i++) {
        struct ref_entry *ref = &planner->refs.items[i];
        if (ref->state == REF_LIVE &&
            (kind ? strcmp(ref->kind, kind) == 0 : placeholder_of((int64_t)i) == value))
            ref->state = REF_GONE;
    }
}

static bool all_given_args_used(struct planner *planner)
{
    for (size_t i = 0; i < planner->given->arg_count; i++) {
        const char *name = planner->given->args[i].name;
        if (!step_argument(&planner->draft, name))
            return error_set(planner->err, false, "the command has no argument \"%s\"", name);
    }
    return true;
}

static bool draft_is_possible(struct planner *planner, mh_step *view)
{
    const mh_command *command = planner->draft.command;
    for (int i = 0; i < MH_MAX_ARGS && command->args[i].name && !planner->rejected; i++)
        planner_choose(planner, &command->args[i], false);
    view->hook = HOOK_DRAW;
    if (command->draw && !planner->rejected)
        IN_HOOK("draw", command->name, command->draw(planner->state, view));
    if (planner->rejected || (planner->mode == PLAN_STRICT && !all_given_args_used(planner)))
        return false;
    bool holds = true;
    view->hook = HOOK_PRE;
    if (command->pre)
        IN_HOOK("pre", command->name, holds = command->pre(planner->state, view));
    if (!holds && planner->err)
        error_set(planner->err, 0, "its precondition does not hold after the steps before it");
    return holds;
}

static void update_refs(struct planner *planner, struct step *step, bool succeeds)
{
    const struct step *given = planner->given;
    for (size_t i = 0; succeeds && i < step->arg_count; i++)
        if (step->args[i].kind == VALUE_REF && step->args[i].domain->kind == MH_ARG_TAKE)
            planner->refs.items[step->args[i].number].state = REF_GONE;
    /* In another interleaving it may succeed. */
    step->ref_count = succeeds || step->branch ? step->command->creates_count : 0;
    for (int i = 0; i < step->ref_count; i++) {
        ARRAY_PUSH(planner->refs,
                   (struct ref_entry){succeeds ? REF_LIVE : REF_GONE, step->command->creates});
        if (given && i < given->ref_count)
            planner->renumbered.items[given->first_ref + i] = step->first_ref + i;
    }
    planner->out->ref_count = step->first_ref + step->ref_count;
}

static bool fits_the_branch(struct planner *planner, struct step *step)
{
    struct test_case *out = planner->out;
    const char *reason = NULL;
    /* Another branch could be given the same value meanwhile. */
    for (size_t i = 0; i < step->arg_count; i++)
        if (step->args[i].kind == VALUE_STALE_REF)
            reason = "a branch cannot use a stale reference";
    step->ref_count = step->command->creates_count;
    out->ref_count += step->ref_count;
    const enum interleavings walked =
        reason ? INTERLEAVINGS_HOLD : planner_walk_branches(planner, NULL);
    if (walked == INTERLEAVINGS_FAIL)
        reason = "in some interleaving of the branches, a precondition fails or a resource is gone";
    if (walked == INTERLEAVINGS_TOO_MANY)
        reason = "the branches have too many interleavings to check their preconditions in";
    planner->crowded |= walked == INTERLEAVINGS_TOO_MANY;
    out->ref_count = step->first_ref;
    return !reason || error_set(planner->err, false, "%s", reason);
}

bool planner_add(struct planner *planner, const mh_command *command, const struct step *given)
{
    struct test_case *out = planner->out;
    struct step *draft = &planner->draft;
    *draft = (struct step){.name = command->name,
                           .command = command,
                           .args = planner->args,
                           .first_ref = out->ref_count,
                           .branch = planner->branch};
    planner->given = given;
    planner->rejected = false;
    mh_step view = {.step = draft, .planner = planner};
    if (planner->branch && !command_fits_a_branch(command))
        return error_set(planner->err, false, "the model keeps this command out of branches");
    if (!draft_is_possible(planner, &view))
        return false;

    struct step *step = case_add_step(out);
    *step = *draft;
    for (size_t i = 0; given && i < given->faults.count; i++)
        fault_list_add(&step->faults, &out->arena, &given->faults.items[i]);
    if (step->branch && !fits_the_branch(planner, step)) {
        out->step_count--;
        return false;
    }
    step->args = ARENA_ARRAY(&out->arena, struct argument, step->arg_count);
    memcpy(step->args, planner->args, step->arg_count * sizeof *step->args);

    view.hook = HOOK_NEXT;
    if (command->next)
        IN_HOOK("next", command->name, command->next(planner->state, &view));
    update_refs(planner, step, !view.transition.expects_error);
    if (!step->branch && step->faults.count > 0)
        planner_restart_after(planner, case_span_at(out, out->step_count - 1));
    return true;
}

void planner_end(struct planner *planner, const struct step *given)
{
    planner_enter_branch(planner, 0);
    if (planner->model->last)
        planner_add(planner, planner->model->last, given);
}

static int unknown_command(const struct model *model, const char *name, struct error *err)
{
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < model->command_count; i++)
        suggestion_offer(&suggestion, model->commands[i].name);
    if (suggestion.best)
        return error_set(err, -EINVAL, "the model has no such command; did you mean \"%s\"?",
                         suggestion.best);
    return error_set(err, -EINVAL, "the model has no such command");
}

static int add_strictly(struct planner *planner, const struct test_case *given, size_t position)
{
    const struct model *model = planner->model;
    const struct step *step = &given->steps[position];
    const mh_command *command = model_command(model, step->name);
    if (!command)
        return unknown_command(model, step->name, planner->err);
    if (model->first && (command == model->first) != (position == 0))
        return error_set(planner->err, -EINVAL, "\"%s\" must be the first step, and no other",
                         model->first->name);
    if (command == model->last && position + 1 < given->step_count)
        return error_set(planner->err, -EINVAL, "it can only be the last step");
    const int previous = position > 0 ? given->steps[position - 1].branch : 0;
    if (step->branch ? step->branch != previous && step->branch != previous + 1
                     : previous && command != model->last)
        return error_set(
            planner->err, -EINVAL,
            "the steps of branch 1, 2 and so on must come in that order, after the others");
    planner_enter_branch(planner, step->branch);
    return planner_add(planner, command, step) ? 0 : -EINVAL;
}

/* A file's names stay, unless it left some references unnamed. */
static void keep_names(const struct planner *planner, const struct test_case *given)
{
    struct test_case *out = planner->out;
    const char **names = ARENA_ARRAY(&out->arena, const char *, (size_t)out->ref_count);
    int named = 0;
    for (int i = 0; given->ref_names && i < given->ref_count; i++) {
        if (planner->renumbered.items[i] >= 0) {
            names[planner->renumbered.items[i]] = arena_string(&out->arena, given->ref_names[i]);
            named++;
        }
    }
    out->ref_names = named == out->ref_count ? names : NULL;
}

static void add_repaired(struct planner *planner, const struct test_case *given)
{
    const struct model *model = planner->model;
    const struct step *last = NULL;
    if (model->first) {
        const bool present = given->step_count > 0 && given->steps[0].command == model->first;
        if (!planner_add(planner, model->first, present ? &given->steps[0] : NULL))
            return;
    }
    const int branches = case_branches(given).branches;
    for (int branch = 0, kept = 0; branch <= branches; branch++) {
        const size_t before = planner->out->step_count;
        planner_enter_branch(planner, branch ? kept + 1 : 0);
        for (size_t i = 0; i < given->step_count; i++) {
            const struct step *step = &given->steps[i];
            if (step->command == model->last)
                last = step;
            else if (step->command != model->first && step->branch == branch)
                planner_add(planner, step->command, step);
        }
        kept += branch && planner->out->step_count > before;
    }
    planner_end(planner, last);
}

int plan_given(struct planner *planner, const struct model *model, enum plan_mode mode,
               const struct test_case *given, struct test_case *out, struct error *err)
{
    planner_begin(planner, model, mode, given, out);
    for (size_t i = 0; i < given->faults.count; i++)
        fault_list_add(&out->faults, &out->arena, &given->faults.items[i]);
    if (mode != PLAN_STRICT) {
        add_repaired(planner, given);
        return 0;
    }
    planner->err = err;
    if (planner_check_cuts(model, given, err) < 0)
        return -EINVAL;
    for (size_t i = 0; i < given->step_count; i++)
        if (add_strictly(planner, given, i) < 0)
            return error_prefix(err, -EINVAL, "step %zu (%s)", i + 1, given->steps[i].name);
    if (out->arena.used > 2 * (size_t)CASE_MAX_DATA)
        return error_set(err, -EINVAL, "its arguments exceed the limit of %d MiB",
                         CASE_MAX_DATA >> 20);
    keep_names(planner, given);
    return 0;
}
