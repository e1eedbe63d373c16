/* For callers that do not use the structs yet. */
#pragma once

#include "harness/report/legacy.h"

static inline int attach_to_process(const struct config *config, json_t *report, struct error *err)
{
    return report_work(attach_and_inject, config, report, err);
}
