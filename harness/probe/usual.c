#include "harness/probe/usual.h"

int usual_engine_new(struct sandbox *sandbox, struct usual_probes *probes, struct engine **out,
                     struct error *err)
{
    const int r = engine_new(sandbox, out, err);
    if (r < 0)
        return r;
    coverage_init(&probes->coverage);
    allocations_init(&probes->allocations, &probes->function_faults);
    function_faults_init(&probes->function_faults, &probes->allocations);
    if (sandbox)
        engine_add_probe(*out, &probes->coverage.probe);
    /* At an exec, the first says whether the second has to plant in the allocators. */
    engine_add_probe(*out, &probes->allocations.probe);
    engine_add_probe(*out, &probes->function_faults.probe);
    return 0;
}

void usual_engine_free(struct engine *engine, struct usual_probes *probes)
{
    engine_end(engine);
    allocations_release(&probes->allocations);
    function_faults_release(&probes->function_faults);
    engine_free(engine);
}
