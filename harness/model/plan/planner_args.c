/* Where a planned step's arguments come from. */
#include "harness/model/plan/planner.h"
#include "harness/model/state/model_error.h"
#include "harness/model/state/values.h"

#include <string.h>

static void reject(struct planner *planner, const char *name, const char *reason)
{
    if (!planner->rejected && planner->err) {
        if (reason)
            error_set(planner->err, 0, "%s", reason);
        error_prefix(planner->err, 0, "argument \"%s\"", name);
    }
    planner->rejected = true;
}

static struct argument *next_argument(struct planner *planner, const char *name, bool drawn)
{
    if (drawn && step_argument(&planner->draft, name))
        model_error("it draws \"%s\", which the step already has", name);
    if (planner->draft.arg_count == STEP_MAX_ARGS)
        model_error("a step can have at most %d arguments", STEP_MAX_ARGS);
    return &planner->args[planner->draft.arg_count];
}

static void commit(struct planner *planner, struct argument *arg, bool drawn)
{
    arg->drawn = drawn;
    if (drawn)
        argument_own(&planner->out->arena, arg);
    planner->draft.arg_count++;
}

static const struct argument *given_argument(struct planner *planner, const char *name)
{
    const struct argument *given = planner->given ? step_argument(planner->given, name) : NULL;
    if (!given && planner->mode == PLAN_STRICT)
        reject(planner, name, "it is missing");
    return given;
}

/* The same key or id again is what makes steps meet. */
static const struct argument *earlier_value(struct planner *planner, const mh_arg *domain)
{
    const struct test_case *out = planner->out;
    const bool few_values =
        domain->kind == MH_ARG_BOOL || domain->kind == MH_ARG_CHOICE ||
        (domain->kind == MH_ARG_INT && (uint64_t)domain->max - (uint64_t)domain->min < 8);
    if (few_values || out->step_count == 0 || !random_percent(planner->random, 35))
        return NULL;
    for (int attempt = 0; attempt < 3; attempt++) {
        const struct step *step = &out->steps[random_below(planner->random, out->step_count)];
        const struct argument *arg = step_argument(step, domain->name);
        if (arg && value_check(domain, arg, NULL) == 0)
            return arg;
    }
    return NULL;
}

static void choose_value(struct planner *planner, const mh_arg *domain, struct argument *arg)
{
    const bool generating = planner->mode == PLAN_GENERATE;
    const struct argument *given =
        generating ? earlier_value(planner, domain) : given_argument(planner, domain->name);
    if (given && planner->mode == PLAN_STRICT && !planner->rejected &&
        value_check(domain, given, planner->err) < 0)
        reject(planner, domain->name, NULL);
    if (generating && !given)
        value_generate(domain, planner->random, &planner->out->arena, arg);
    else
        value_fit(domain, given, &planner->out->arena, arg);
}

static bool is_candidate(const struct planner *planner, const mh_arg *domain, int64_t ref,
                         bool live)
{
    const struct ref_entry *planned = &planner->refs.items[ref];
    const char *kind = domain_ref_kind(domain);
    if (planned->state != (live ? REF_LIVE : REF_GONE) ||
        (planned->kind != kind && strcmp(planned->kind, kind) != 0))
        return false;
    /* One step cannot take a resource and use it too. */
    for (size_t i = 0; i < planner->draft.arg_count; i++) {
        const struct argument *other = &planner->args[i];
        if (other->kind == VALUE_REF && other->number == ref &&
            (other->domain->kind == MH_ARG_TAKE || domain->kind == MH_ARG_TAKE))
            return false;
    }
    return true;
}

/* The first one, unless generating. */
static int64_t pick_ref(struct planner *planner, const mh_arg *domain, bool live)
{
    const int64_t total = (int64_t)planner->refs.count;
    uint64_t count = 0;
    for (int64_t ref = 0; ref < total; ref++)
        count += is_candidate(planner, domain, ref, live);
    uint64_t skip = planner->mode == PLAN_GENERATE ? random_below(planner->random, count) : 0;
    for (int64_t ref = 0; ref < total; ref++)
        if (is_candidate(planner, domain, ref, live) && skip-- == 0)
            return ref;
    return -1;
}

/* A roll for a live resource stands until there is one: rolling again would swell the shares. */
static enum value_kind roll_ref_kind(struct planner *planner, const mh_arg *domain)
{
    if (domain->foreign + domain->stale == 0)
        return VALUE_REF;
    uint32_t *awaits = &planner->awaits_live[planner->draft.command - planner->model->commands];
    const uint32_t bit = UINT32_C(1) << planner->draft.arg_count;
    const int roll = *awaits & bit ? 100 : (int)random_below(planner->random, 100);
    if (roll < domain->foreign + domain->stale)
        return roll < domain->foreign ? VALUE_FOREIGN_REF : VALUE_STALE_REF;
    *awaits = pick_ref(planner, domain, true) < 0 ? *awaits | bit : *awaits & ~bit;
    return VALUE_REF;
}

static bool permits(const mh_arg *domain, enum value_kind kind)
{
    return kind == VALUE_REF || (kind == VALUE_STALE_REF && domain->stale > 0) ||
           (kind == VALUE_FOREIGN_REF && domain->foreign > 0);
}

static void choose_ref(struct planner *planner, const mh_arg *domain, struct argument *arg)
{
    *arg = (struct argument){.name = domain->name, .domain = domain, .kind = VALUE_REF};
    const struct argument *given = given_argument(planner, domain->name);
    if (planner->mode == PLAN_GENERATE)
        arg->kind = roll_ref_kind(planner, domain);
    else if (given && permits(domain, given->kind))
        arg->kind = given->kind;
    else if (given)
        reject(planner, domain->name,
               argument_is_ref(given) ? "the model declares no such share with .stale or .foreign"
                                      : "expected a reference, such as {\"ref\": \"w1\"}");
    if (arg->kind == VALUE_FOREIGN_REF || planner->rejected)
        return;

    const bool live = arg->kind == VALUE_REF;
    int64_t ref = given ? planner->renumbered.items[given->number] : -1;
    if (ref >= 0 && !is_candidate(planner, domain, ref, live))
        ref = -1;
    if (ref < 0 && (!given || planner->mode == PLAN_REBIND))
        ref = pick_ref(planner, domain, live);
    arg->number = ref < 0 ? 0 : ref;
    if (ref < 0)
        reject(planner, domain->name,
               live ? "the resource is gone by then, or is of another kind"
                    : "the resource is not stale by then, or is of another kind");
}

void planner_choose(struct planner *planner, const mh_arg *domain, bool drawn)
{
    struct argument *arg = next_argument(planner, domain->name, drawn);
    if (domain->kind == MH_ARG_REF || domain->kind == MH_ARG_TAKE)
        choose_ref(planner, domain, arg);
    else
        choose_value(planner, domain, arg);
    commit(planner, arg, drawn);
}

void planner_choose_among(struct planner *planner, const char *name, const int64_t *values,
                          size_t count)
{
    const mh_arg domain = {.name = name, .kind = MH_ARG_NONE};
    struct argument *arg = next_argument(planner, name, true);
    const struct argument *given = given_argument(planner, name);
    const int wanted =
        given && given->kind == VALUE_REF ? planner->renumbered.items[given->number] : -1;
    int64_t ref = -1;
    for (size_t i = 0; wanted >= 0 && i < count; i++)
        if (values[i] == placeholder_of(wanted))
            ref = wanted;
    if (ref < 0 && count > 0 && (!given || planner->mode == PLAN_REBIND)) {
        const size_t index =
            planner->mode == PLAN_GENERATE ? random_below(planner->random, count) : 0;
        ref = placeholder_ref(values[index], planner->out->ref_count);
        if (ref < 0 && values[index] < placeholder_of(-STEP_MAX_ARGS))
            model_error("mh_draw_ref got a value that came from neither mh_created nor mh_ref");
    }
    if (ref >= 0 && (size_t)ref < planner->refs.count &&
        planner->refs.items[ref].state == REF_UNBOUND)
        ref = -1;
    if (ref < 0)
        reject(planner, name, "it is none of the references that the model holds by then");
    *arg = (struct argument){name, &domain, VALUE_REF, .number = ref < 0 ? 0 : ref};
    commit(planner, arg, true);
}
