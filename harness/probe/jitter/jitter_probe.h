/* The probe that delays calls while the branches of a parallel case run. */
#pragma once

#include "harness/probe/jitter/jitter.h"
#include "harness/run/probe.h"

struct jitter_probe {
    struct probe probe;
    struct jitter jitter; /* set it for each run */
};

/* For plans with `step_sync`. It delays only the calls that stop anyway. */
void jitter_probe_init(struct jitter_probe *probe);
