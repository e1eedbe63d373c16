#include "harness/probe/function/function_faults.h"

#include "harness/probe/allocation/traps.h"
#include "harness/run/engine.h"
#include "inject/stack/module.h"

void function_faults_ask(struct engine *engine, const struct fault_spec *spec)
{
    if (spec->function && !function_faults_were_asked(engine, spec->function))
        ARRAY_PUSH(engine->function_faults.asked, xstrdup(spec->function));
}

bool function_faults_were_asked(const struct engine *engine, const char *name)
{
    const struct function_faults *faults = &engine->function_faults;
    for (size_t i = 0; i < faults->asked.count; i++)
        if (strcmp(faults->asked.items[i], name) == 0)
            return true;
    return false;
}

void function_faults_release(struct function_faults *faults)
{
    functions_free(faults->functions);
    for (size_t i = 0; i < faults->asked.count; i++)
        free(faults->asked.items[i]);
    free(faults->asked.items);
}

static bool is_left_to_agent(const struct engine *engine, const char *name)
{
    return engine->plan->allocations && allocations_cover(name);
}

typedef ARRAY(const char *) name_array;

static name_array names_of_run(const struct engine *engine)
{
    const struct function_faults *faults = &engine->function_faults;
    const struct injector *injector = &engine->injector;
    name_array names = {0};
    for (size_t i = 0;
         (engine->plan->recording || engine->plan->step_sync) && i < faults->asked.count; i++)
        if (!is_left_to_agent(engine, faults->asked.items[i]))
            ARRAY_PUSH(names, faults->asked.items[i]);
    for (size_t i = 0; i < injector->rules.count && !injector->lifted; i++) {
        const char *name = injector->rules.items[i].spec.function;
        if (name && !is_left_to_agent(engine, name))
            ARRAY_PUSH(names, name);
    }
    return names;
}

int function_faults_prepare(struct engine *engine, struct error *err)
{
    struct function_faults *faults = &engine->function_faults;
    return faults->functions ? 0 : functions_new(&engine->tracer, &faults->functions, err);
}

int function_faults_start_run(struct engine *engine, struct error *err)
{
    struct function_faults *faults = &engine->function_faults;
    if (faults->functions)
        functions_want_none(faults->functions);
    const name_array names = names_of_run(engine);
    const int r = names.count > 0 ? function_faults_prepare(engine, err) : 0;
    for (size_t i = 0; r == 0 && i < names.count; i++)
        functions_want(faults->functions, names.items[i])->on_request = false;
    free(names.items);
    return r < 0 ? r : names.count > 0;
}

int function_faults_check(struct engine *engine, struct error *err)
{
    const name_array names = names_of_run(engine);
    int r = 0;
    for (size_t i = 0; r == 0 && i < names.count; i++)
        r = function_faults_check_one(engine, names.items[i], err);
    free(names.items);
    return r;
}

int function_faults_check_one(struct engine *engine, const char *name, struct error *err)
{
    struct functions *functions = engine->function_faults.functions;
    return !functions || is_left_to_agent(engine, name)
               ? 0
               : functions_check(functions, functions_want(functions, name), err);
}

void function_faults_plant(struct engine *engine, struct thread *thread, bool is_runner)
{
    if (engine->function_faults.functions)
        functions_plant(engine->function_faults.functions, thread, is_runner);
}

/* Within a step the model's API runs too, and its calls are none of the system's. */
static bool is_made_by_us(struct call *call)
{
    const struct stack *stack = call_stack(call);
    for (size_t i = 1; i < stack->depth && stack->frames[i].module; i++)
        if (!module_is_runtime(stack->frames[i].module))
            return frame_is_in_libmishap(&stack->frames[i]);
    return false;
}

static bool may_still_strike(const struct engine *engine, const char *name)
{
    const struct injector *injector = &engine->injector;
    for (size_t i = 0; i < injector->rules.count && !injector->lifted; i++) {
        const struct rule *rule = &injector->rules.items[i];
        if (rule->spec.function && strcmp(rule->spec.function, name) == 0 &&
            (rule->spec.persist || rule->seen < rule->spec.when.last))
            return true;
    }
    return false;
}

/* Returns the fault that strikes, or NULL. None does if one has `struck` under another name. */
static const struct fault_spec *offer(struct engine *engine, struct call *call, bool struck)
{
    const struct run_plan *plan = engine->plan;
    const int step =
        plan->step_sync ? step_sync_step(plan->step_sync, call->thread->tid) : ANY_STEP;
    if (step == NO_STEP || (plan->step_sync && is_made_by_us(call)))
        return NULL;
    struct rule *rule = injector_match(&engine->injector, call, step);
    if (plan->recording)
        site_log_function(&engine->sites, call, step, rule ? SITE_IGNORED : SITE_IN_SCOPE);
    if (!rule || struck || (plan->step_sync && !step_sync_claim(plan->step_sync, step)))
        return NULL;
    if (plan->observer)
        plan->observer->on_call(plan->observer, call, rule);
    injector_record(&engine->injector, rule, call, step);
    return &rule->spec;
}

bool function_faults_on_signal(struct engine *engine, struct trace_event *event)
{
    struct functions *functions = engine->function_faults.functions;
    struct function_hit hit;
    if (!functions || !functions_catch(functions, event, &hit))
        return false;
    const struct fault_spec *fault = allocation_traps_on_hit(engine, &hit);
    for (size_t i = 0; i < hit.count; i++) {
        if (hit.called[i]->on_request)
            continue;
        struct call call;
        function_call_init(&call, &hit, i, &engine->naming);
        fault = offer(engine, &call, fault != NULL) ?: fault;
        if (!engine->plan->step_sync && !engine->plan->recording)
            hit.called[i]->wanted = may_still_strike(engine, call.function);
    }
    return functions_proceed(functions, &hit, fault, event);
}
