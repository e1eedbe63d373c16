/* What a run left: its standard output, and each file that differs from how it started. */
#pragma once

#include "harness/base/content.h"
#include "harness/program/ledger.h"
#include "harness/program/program.h"

#define STDOUT_NAME "<stdout>"

/* A result this much smaller than the largest is a log or the like. */
enum { MINOR_RESULT_FACTOR = 8 };

struct file_state {
    char *name, *path; /* standard output has a path too */
    bool compared;     /* see file_is_compared */
    bool had_other_links;
    struct content before, after;
    struct file_id id;
};

/* By name, in the order of a walk, with standard output first. */
typedef MAP(struct file_state) file_states;
DECLARE_CODEC_OF(file_states, file_states);

/* Whether it is not ignored, and no mere temporary file. */
bool file_is_compared(const struct program *program, const char *name, bool is_temporary);

/* "standard output" for its name, and so on; other names stay as they are. */
const char *file_title(const char *name);
/* The same, made printable. */
void text_add_file_title(struct text *out, const char *name);
