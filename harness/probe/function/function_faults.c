#include "harness/probe/function/function_faults.h"

#include "harness/probe/allocation/allocations.h"
#include "inject/stack/module.h"

void function_faults_ask(struct function_faults *faults, const struct fault_spec *spec)
{
    if (spec->function)
        key_set_add(&faults->asked, spec->function);
}

void function_faults_release(struct function_faults *faults)
{
    functions_free(faults->functions);
    auto_key_set(&faults->asked);
}

static bool is_left_to_agent(const struct function_faults *faults, const char *name)
{
    return faults->allocations->enabled && allocations_cover(name);
}

typedef ARRAY(const char *) name_array;

static bool watches_every_call(const struct function_faults *faults)
{
    const struct run_plan *plan = engine_plan(faults->probe.engine);
    return plan->recording || plan->step_sync;
}

static name_array names_of_run(const struct function_faults *faults)
{
    const struct injector *injector = engine_injector(faults->probe.engine);
    name_array names = {0};
    for (EACH_ITEM(name, faults->asked))
        if (watches_every_call(faults) && !is_left_to_agent(faults, *name))
            ARRAY_PUSH(names, *name);
    for (EACH_ITEM(rule, injector->rules))
        if (!injector->lifted && rule->spec.function &&
            !is_left_to_agent(faults, rule->spec.function))
            ARRAY_PUSH(names, rule->spec.function);
    return names;
}

int function_faults_prepare(struct function_faults *faults, struct error *err)
{
    return faults->functions
               ? 0
               : functions_new(engine_tracer(faults->probe.engine), &faults->functions, err);
}

int function_faults_choose(struct function_faults *faults, struct error *err)
{
    if (faults->functions)
        functions_want_none(faults->functions);
    const name_array names = names_of_run(faults);
    const int r = names.count > 0 ? function_faults_prepare(faults, err) : 0;
    for (size_t i = 0; r == 0 && i < names.count; i++)
        functions_want(faults->functions, names.items[i])->on_request = false;
    free(names.items);
    return r < 0 ? r : names.count > 0;
}

int function_faults_check(struct function_faults *faults, struct error *err)
{
    const name_array names = names_of_run(faults);
    int r = 0;
    for (size_t i = 0; r == 0 && i < names.count; i++)
        r = function_faults_check_one(faults, names.items[i], err);
    free(names.items);
    return r;
}

int function_faults_check_one(struct function_faults *faults, const char *name, struct error *err)
{
    struct functions *functions = faults->functions;
    return !functions || is_left_to_agent(faults, name)
               ? 0
               : functions_check(functions, functions_want(functions, name), err);
}

static struct function_faults *faults_of(struct probe *probe)
{
    return CONTAINER_OF(probe, struct function_faults, probe);
}

/* A runner that does not exec gets its breakpoints before it starts. */
static int on_start(struct probe *probe, struct launch *launch, struct error *err)
{
    const int r = function_faults_choose(faults_of(probe), err);
    launch->starts_stopped |= r > 0 && !launch->execs;
    return r < 0 ? r : 0;
}

static void on_runner(struct probe *probe, struct thread *thread)
{
    if (faults_of(probe)->functions)
        functions_plant(faults_of(probe)->functions, thread, true);
}

static void on_exec(struct probe *probe, struct thread *thread)
{
    if (faults_of(probe)->functions)
        functions_plant(faults_of(probe)->functions, thread, false);
}

/* Within a step the model's API runs too, and its calls are none of the system's. */
static bool is_made_by_us(struct call *call)
{
    const struct stack *stack = call_stack(call);
    const size_t caller = stack_leaves_runtime(stack, 1);
    return caller < stack->depth && frame_is_in_libmishap(&stack->frames[caller]);
}

static bool may_still_strike(const struct function_faults *faults, const char *name)
{
    const struct injector *injector = engine_injector(faults->probe.engine);
    for (EACH_ITEM(rule, injector->rules))
        if (rule->spec.function && strcmp(rule->spec.function, name) == 0 &&
            (rule->spec.persist || rule->seen < rule->spec.when.last))
            return !injector->lifted;
    return false;
}

/* Returns the fault that strikes, or NULL. None does if one has `struck` under another name. */
static const struct fault_spec *offer(struct engine *engine, struct call *call, bool struck)
{
    const struct run_plan *plan = engine_plan(engine);
    const int step = engine_step(engine, call->thread->tid);
    if (step == NO_STEP || (plan->step_sync && is_made_by_us(call)))
        return NULL;
    struct rule *rule = injector_match(engine_injector(engine), call, step);
    if (plan->recording)
        site_log_function(engine_sites(engine), call, step, rule ? SITE_IGNORED : SITE_IN_SCOPE);
    if (!rule || struck || !engine_claim_step(engine, step))
        return NULL;
    engine_tell_candidate(engine, call, rule);
    injector_record(engine_injector(engine), rule, call, step);
    return &rule->spec;
}

static bool on_signal(struct probe *probe, struct trace_event *event)
{
    struct function_faults *faults = faults_of(probe);
    struct functions *functions = faults->functions;
    struct function_hit hit;
    if (!functions || !functions_catch(functions, event, &hit))
        return false;
    const struct fault_spec *fault = allocation_traps_on_hit(faults->allocations, &hit);
    for (size_t i = 0; i < hit.count; i++) {
        if (hit.called[i]->on_request)
            continue;
        struct call call;
        function_call_init(&call, &hit, i, engine_naming(probe->engine));
        fault = offer(probe->engine, &call, fault != NULL) ?: fault;
        if (!watches_every_call(faults))
            hit.called[i]->wanted = may_still_strike(faults, call.function);
    }
    return functions_proceed(functions, &hit, fault, event);
}

void function_faults_init(struct function_faults *faults, struct allocations *allocations)
{
    *faults = (struct function_faults){
        .probe = {.rank = PROBE_SERVICE,
                  .on_start = on_start,
                  .on_runner = on_runner,
                  .on_exec = on_exec,
                  .on_signal = on_signal},
        .allocations = allocations,
    };
}
