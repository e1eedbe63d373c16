/* Where in the user's checkout a finding belongs. */
#pragma once

#include "harness/finding/finding.h"

struct place {
    char *path;                      /* NULL if there is none */
    bool is_ours;                    /* it lies in the checkout, and `path` starts there */
    int64_t line;                    /* 0 if unknown */
    const struct named_frame *frame; /* that gave it, or NULL */
};

void auto_place(struct place *place);

/* `root` is the checkout, or NULL. A source file that was built elsewhere is looked for in it. */
struct place place_of_frame(const char *root, const struct named_frame *frame);
/*
 * The innermost frame or the failed check in the checkout. Failing that, its history or case file,
 * which a reviewer can open; and then any source file.
 */
struct place place_of_finding(const char *root, const struct finding *finding);
