/* Finds an original file of which neither the old content nor the complete result is left. */
#pragma once

#include "harness/sweep/expectation.h"

struct loss {
    const struct file_state *file;      /* NULL if nothing is lost */
    const struct expected_file *result; /* what should have taken its place, or NULL */
    bool overwritten_unread;            /* it was only ever an output */
};

/* `ledger` is the run's own, or NULL; without it, a file updated in place may seem lost. */
struct loss loss_find(const struct expectation *expected, const struct execution *run,
                      const struct file_states *files, const struct ledger *ledger);
void loss_describe(const struct loss *loss, const struct expectation *expected,
                   const struct file_states *files, struct text *out);
