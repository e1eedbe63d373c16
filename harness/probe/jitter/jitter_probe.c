#include "harness/probe/jitter/jitter_probe.h"

static void on_call(struct probe *probe, struct call *call, bool is_restart)
{
    if (is_restart || call->thread->resume_at ||
        !atomic_load(&engine_plan(probe->engine)->step_sync->in_branches))
        return;
    const int64_t delay = jitter_next(&CONTAINER_OF(probe, struct jitter_probe, probe)->jitter);
    call->thread->resume_at = delay ? clock_now() + delay : 0;
}

void jitter_probe_init(struct jitter_probe *probe)
{
    *probe = (struct jitter_probe){.probe.on_call = on_call};
}
