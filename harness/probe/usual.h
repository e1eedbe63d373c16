/* The probes that every engine has, whether it runs a model or a program, or attaches. */
#pragma once

#include "harness/probe/allocation/allocations.h"
#include "harness/probe/coverage/counts.h"
#include "harness/probe/function/function_faults.h"

struct usual_probes {
    struct coverage coverage;
    struct allocations allocations; /* idle until it is `enabled` */
    struct function_faults function_faults;
};

/* Makes an engine that has them. They must not move. */
int usual_engine_new(struct sandbox *sandbox, struct usual_probes *probes, struct engine **out,
                     struct error *err);
void usual_engine_free(struct engine *engine, struct usual_probes *probes);
