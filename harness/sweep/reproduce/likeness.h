/*
 * Compares stacks with that of a known crash. The known one may lack
 * names or offsets, and may begin in a signal handler, in abort or in a sanitizer.
 */
#pragma once

#include "harness/finding/named_stack.h"

struct known_crash {
    named_stack stack;        /* empty if no crash is looked for */
    bool is_from_core;        /* so its offsets are exact */
    char *program, *build_id; /* from a core */
};

DECLARE_CODEC(known_crash);

enum crash_likeness {
    CRASH_ELSEWHERE,
    CRASH_IN_SAME_FUNCTIONS, /* at another line: another bug, or another build */
    CRASH_IS_THE_SAME,
};

enum crash_likeness known_crash_likeness(const struct known_crash *known, const named_stack *stack);
/* Lower for a site whose stack parts from the crash's later, and nearer to it. */
int64_t site_distance(const struct known_crash *known, const named_stack *stack);
/* Added to a distance, it puts a site after the others that part from the crash in its frame. */
enum { UNLIKELY_FAULT = 500000 };
