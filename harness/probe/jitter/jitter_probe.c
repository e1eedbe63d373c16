#include "harness/probe/jitter/jitter_probe.h"

static void on_call(struct probe *probe, struct call *call, bool is_restart)
{
    struct jitter *jitter = &CONTAINER_OF(probe, struct jitter_probe, probe)->jitter;
    if (!is_restart && !thread_is_held(call->thread, HOLD_DELAY) &&
        atomic_load(&engine_plan(probe->engine)->step_sync->in_branches))
        thread_delay(call->thread, jitter_next(jitter));
}

void jitter_probe_init(struct jitter_probe *probe)
{
    *probe = (struct jitter_probe){.probe.on_call = on_call};
}
