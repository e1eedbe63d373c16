/* A fault as users write it: strace's inject expression, with more selectors (docs/faults.md). */
#pragma once

#include "inject/base/text.h"
#include "inject/fault/cut.h"
#include "inject/trace/filter.h"

enum { SPEC_MAX_BYTES = 4096 };

/* Occurrences first, first + step, ... up to last. They count from 1. */
struct occurrences {
    uint64_t first, last, step;
};

struct fault_spec {
    char *subject; /* the calls, as written */
    struct call_set calls;
    const char *function; /* within `subject`, after "fn/"; or NULL */

    /* Effects */
    int error;
    bool has_retval;
    int64_t retval;
    int64_t short_count; /* or 0 */
    int64_t delay_enter, delay_exit;
    int signal;

    /* A kill or a power cut. It names no calls, and of the selectors it takes when=N alone. */
    enum cut_kind cut;
    enum disk_kind disk;
    char *lose; /* NULL is "all" */

    /* Selectors */
    bool has_when;
    struct occurrences when;
    uint32_t chance_ppm; /* 0 is always */
    char *path, *in, *module, *program, *process;
    uint32_t site;
    bool persist;
};

int fault_spec_parse(const char *text, struct fault_spec *out, struct error *err);
struct fault_spec fault_spec_copy(const struct fault_spec *from);
void auto_fault_spec(struct fault_spec *spec);

/* For a copy with another owner: replace each of these, and then find the function again. */
struct spec_strings {
    char **items[7];
};
struct spec_strings fault_spec_strings(struct fault_spec *spec);
void fault_spec_find_function(struct fault_spec *spec);

/* Parses back to the same fault. */
char *fault_spec_format(const struct fault_spec *spec);
/* "error=ENOSPC", say. */
void fault_spec_add_effect(struct text *text, const struct fault_spec *spec);
/* The calls that have to stop for it. */
struct call_set fault_spec_calls(const struct fault_spec *spec);

bool occurrences_include(const struct occurrences *when, uint64_t occurrence);
/* A `path=` pattern that matches this name and no other. */
char *glob_escape(const char *name);

struct short_name {
    char text[24];
};

struct short_name errno_name(int error);
struct short_name signal_name(int signal);
