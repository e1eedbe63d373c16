/* From a case that fails with a subject's bug in hand to the simplest one that still does. */
#pragma once

#include "harness/campaign/subject.h"
#include "harness/report/result.h"

/* Set `subject`, `deadline` and `err`. The owner may embed it, and set the hooks. */
struct minimizer {
    struct subject *subject;
    int64_t deadline;
    struct error *err;
    /* Whether an earlier campaign found that the candidate passes. */
    bool (*is_known_to_pass)(struct minimizer *, const struct test_case *, enum likeness);
    void (*on_pass)(struct minimizer *, const struct test_case *, enum likeness);
    /* Now and then, with a smaller case whose failure has just been adopted. */
    void (*on_smaller)(struct minimizer *, const struct test_case *);

    struct shrink_oracle oracle;
    int64_t tries;               /* before a candidate counts as passing */
    size_t longest;              /* if not 0, no candidate with more steps is run */
    bool is_provisional;         /* the runs are no fair trial, so `on_smaller` is not called */
    int64_t told_at;             /* when it last was */
    bool gave_up_a_smaller_case; /* since it did not fail when it was confirmed */
};

/* The deadline that --shrink-time and --budget set, from now. */
int64_t minimize_deadline(const struct config *config);
/* `best` and the subject's finding belong together on any return. -ETIME at the deadline. */
int minimize(struct minimizer *self, struct test_case *best);
/* Says why a case may not be the simplest. `stopped` is another error's message, or NULL. */
void minimize_note_end(bool out_of_time, const char *stopped, struct result *result);

/* ---- For a subject's own `minimize` ---- */

/* Shrinks and confirms, and again with more tries while the smaller case turns out flakier. */
int minimize_in_rounds(struct minimizer *self, struct test_case *best);
int minimizer_shrink(struct minimizer *self, struct test_case *best);
/* Returns 1 if the candidate fails with the bug in hand. */
int minimizer_ask(struct minimizer *self, struct test_case *candidate, enum likeness likeness);
