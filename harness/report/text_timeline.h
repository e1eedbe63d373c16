/* Draws a finding's branches, each step with a bar from its invocation to its response. */
#pragma once

#include "harness/finding/finding.h"

/* `first` is the first step in a branch, from 0. Returns the step after the last. */
size_t text_add_timeline(struct text *out, const struct finding *finding, size_t first,
                         int number_width);
