/*
 * The crash that `mishap reproduce` looks for. Its stack may lack names or offsets, and may begin
 * in a signal handler, in abort or in a sanitizer.
 */
#pragma once

#include "harness/finding/named_stack.h"

struct program;
struct site_log;

struct known_crash {
    named_stack stack;        /* empty if no crash is looked for */
    bool is_from_core;        /* so its offsets are exact */
    char *program, *build_id; /* from a core */
};

DECLARE_CODEC(known_crash);

/* From --core or --backtrace. */
int known_crash_load(const struct program *program, struct known_crash *out, struct error *err);
/* In a worker: whether the command ran the build that the core is of. */
int known_crash_check_build(const struct known_crash *known, const struct site_log *log,
                            struct error *err);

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
