#include "harness/run/engine_state.h"

#include "inject/base/clock.h"

#include <stdio.h>

void engine_add_probe(struct engine *engine, struct probe *probe)
{
    struct probe **link = &engine->probes;
    while (*link && (*link)->rank >= probe->rank)
        link = &(*link)->next;
    probe->engine = engine;
    probe->next = *link;
    *link = probe;
}

void probe_remove(struct probe *probe)
{
    struct probe **link = probe->engine ? &probe->engine->probes : NULL;
    while (link && *link && *link != probe)
        link = &(*link)->next;
    if (link && *link)
        *link = probe->next;
}

void engine_mute_observers(struct engine *engine, bool muted)
{
    engine->mutes_observers = muted;
}

void engine_tell_candidate(struct engine *engine, struct call *call, const struct rule *due)
{
    EACH_PROBE(engine, on_candidate)
        probe->on_candidate(probe, call, due);
}

void engine_set_plan(struct engine *engine, const struct run_plan *plan)
{
    engine->plan = plan;
}

void engine_stop(struct engine *engine, enum run_end end)
{
    engine->result.end = end;
}

void engine_stop_overdue(struct engine *engine, int64_t allowed)
{
    struct run_result *result = &engine->result;
    result->end = RUN_OVER_LIMIT;
    result->ran_too_long = true;
    snprintf(result->limit, sizeof result->limit, "had not ended after %s (--timeout)",
             duration_rounded(allowed).text);
}

bool engine_is_running(struct engine *engine)
{
    return engine->result.end == RUN_EXITED;
}

void engine_mark_dirty(struct engine *engine)
{
    engine->dirty = true;
}

struct run_result engine_take_result(struct engine *engine)
{
    const struct run_result result = engine->result;
    engine->result = (struct run_result){0};
    return result;
}

int engine_step(struct engine *engine, pid_t thread)
{
    struct step_sync *step_sync = engine->plan->step_sync;
    return step_sync ? step_sync_step(step_sync, thread) : ANY_STEP;
}

bool engine_claim_step(struct engine *engine, int step)
{
    struct step_sync *step_sync = engine->plan->step_sync;
    return !step_sync || (step >= 0 && step_sync_claim(step_sync, step));
}

const struct run_plan *engine_plan(struct engine *engine)
{
    return engine->plan;
}

const struct run_result *engine_result(struct engine *engine)
{
    return &engine->result;
}

struct crash_list *engine_crashes(struct engine *engine)
{
    return &engine->result.crashes;
}

pid_t engine_runner(struct engine *engine)
{
    return engine->runner;
}

struct sandbox *engine_sandbox(struct engine *engine)
{
    return engine->sandbox;
}

struct tracer *engine_tracer(struct engine *engine)
{
    return &engine->tracer;
}

struct injector *engine_injector(struct engine *engine)
{
    return &engine->injector;
}

struct site_log *engine_sites(struct engine *engine)
{
    return &engine->sites;
}

struct file_naming *engine_naming(struct engine *engine)
{
    return &engine->naming;
}

int engine_output(struct engine *engine)
{
    return engine->output;
}
