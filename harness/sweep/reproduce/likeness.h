/*
 * Compares stacks, as arrays of JSON frames, with that of a known crash. The known one may lack
 * names or offsets, and may begin in a signal handler, in abort or in a sanitizer.
 */
#pragma once

#include "harness/base/json.h"

enum crash_likeness {
    CRASH_ELSEWHERE,
    CRASH_IN_SAME_FUNCTIONS, /* at another line: another bug, or another build */
    CRASH_IS_THE_SAME,
};

/* Sets "runtime" on the frames of a text that belong to the C library and the like. */
void known_crash_mark_runtime(json_t *known);
enum crash_likeness crash_likeness(const json_t *known, const json_t *stack);
/* Lower for a site whose stack parts from the crash's later, and nearer to it. */
int64_t site_distance(const json_t *known, const json_t *stack);
/* Added to a distance, it puts a site after the others that part from the crash in its frame. */
enum { UNLIKELY_FAULT = 500000 };
