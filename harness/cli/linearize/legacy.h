/* For callers that do not use the structs yet. */
#pragma once

#include "harness/report/legacy.h"

static inline int linearize_files(const struct config *config, json_t *report, struct error *err)
{
    return report_work(linearize_histories, config, report, err);
}
