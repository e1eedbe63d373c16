/* How the files that a run left differ from those expected, and whether an original is lost. */
#pragma once

#include "harness/sweep/compare/expectation.h"

/* The first name that differs, or NULL. `out` gets a few lines about each, and may be NULL. */
const char *differences_find(const struct expectation *expected, const file_states *files,
                             struct text *out);
/* A line or three on one file. */
void difference_describe(const struct expectation *expected, const struct expected_file *file,
                         const file_states *files, struct text *out);
/* A file that only this run left behind, or NULL. */
const char *leftover_find(const struct expectation *expected, const file_states *files);

/* An original file of which neither the old content nor the complete result is left. */
struct loss {
    const struct file_state *file;      /* NULL if nothing is lost */
    const struct expected_file *result; /* what should have taken its place, or NULL */
    bool overwritten_unread;            /* it was only ever an output */
};

/* In a run without a ledger, a file that is updated in place may seem lost. */
struct loss loss_find(const struct expectation *expected, const struct execution *run);
/* A line on an original of which nothing is left. `how` is "deleted" or the like. */
void text_add_loss(struct text *out, const char *name, const char *how, uint64_t size);
void loss_describe(const struct loss *loss, const struct expectation *expected,
                   const file_states *files, struct text *out);
