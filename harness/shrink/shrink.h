/* Makes a failing case smaller, by small independent passes, until none of them gets further. */
#pragma once

#include "harness/case/case.h"

struct disk;

enum likeness {
    SAME_BUG,
    SAME_SYMPTOM, /* for a case in which only a command was replaced: it may show there instead */
};

/* The caller embeds it in a struct of its own. Only `fails` is required. */
struct shrink_oracle {
    /* 1 if it fails as the original did, and then it may cut off what never ran. Below 0 stops. */
    int (*fails)(struct shrink_oracle *, struct test_case *candidate, enum likeness likeness);
    /*
     * Makes an edited case valid again, in `out`. With `rebind`, a step whose resource is gone gets
     * another one. Without it, every edit is valid.
     */
    void (*repair)(struct shrink_oracle *, const struct test_case *edited, bool rebind,
                   struct test_case *out);
    /* Below 0 stops. Asked at every edit, since most never get as far as a run. */
    int (*may_go_on)(struct shrink_oracle *);
    /* The commands that a step may be changed to. */
    const mh_command *commands;
    /* Where the case's last fault is a cut of the run that was recorded with its other faults. */
    const struct disk *recorded;
};

/* `best` fails on entry, and still does on any return. */
int shrink(struct shrink_oracle *oracle, struct test_case *best);

/* The one ordering that defines "simpler": below 0 if `a` is. */
int case_compare(const struct test_case *a, const struct test_case *b);
