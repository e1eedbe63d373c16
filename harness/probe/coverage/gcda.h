/* The files in which programs built with --coverage keep their counts, from gcc and from clang. */
#pragma once

#include "inject/base/text.h"

bool gcda_is_valid(const struct text *file);
/* Appends the sum to `out`. False, with `out` of no use, unless both come from one build. */
bool gcda_add(const struct text *older, const struct text *newer, struct text *out);
