/* Makes a failing case smaller, by small independent passes, until none of them gets further. */
#pragma once

#include "harness/case/case.h"

struct shrink_subject; /* the caller's */

enum likeness {
    SAME_BUG,
    SAME_SYMPTOM, /* for a case in which only a command was replaced: it may show there instead */
};

struct shrink_oracle {
    struct shrink_subject *subject;
    /*
     * Makes an edited case valid again, in `out`. With `rebind`, a step whose resource is gone gets
     * another one. NULL where every edit is valid.
     */
    void (*repair)(struct shrink_subject *, const struct test_case *edited, bool rebind,
                   struct test_case *out);
    /* 1 if it fails as the original did, and then it may cut off what never ran. Below 0 stops. */
    int (*fails)(struct shrink_subject *, struct test_case *candidate, enum likeness likeness);
    /* The commands that a step may be changed to. */
    const mh_command *commands;
    /* Below 0 stops. Asked at every edit, since most never get as far as a run. May be NULL. */
    int (*may_go_on)(struct shrink_subject *);
};

/* `best` fails on entry, and still does on any return. */
int shrink(const struct shrink_oracle *oracle, struct test_case *best);

/* The one ordering that defines "simpler": below 0 if `a` is. */
int case_compare(const struct test_case *a, const struct test_case *b);
