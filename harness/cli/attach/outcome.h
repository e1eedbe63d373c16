/* What a visit saw, as the fields of a report. It names stacks, so it comes after the detach. */
#pragma once

#include "harness/cli/attach/attach_session.h"

void outcome_describe(const struct visit *visit, json_t *report);
