/* The probe that answers the requests of inspection.h. */
#pragma once

#include "harness/probe/child/inspection.h"
#include "harness/run/probe.h"

struct inspection_probe {
    struct probe probe;
    struct inspection *request;
    struct inspector *inspector; /* NULL until a variable is read */
};

void inspection_probe_init(struct inspection_probe *probe, struct inspection *request);
