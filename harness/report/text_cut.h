/* The part of a finding that explains a kill or a power cut. */
#pragma once

#include "harness/case/json.h"

/* `cut` may be NULL. */
void text_add_cut(struct text *out, const json_t *cut);
