/* Turns the options into the list of places that differ from the read-only host. */
#pragma once

#include "harness/base/arena.h"
#include "harness/sandbox/sandbox.h"
#include "inject/base/memory.h"

enum place_kind {
    PLACE_TEMPORARY, /* starts empty */
    PLACE_COPIED,    /* starts like the original */
    PLACE_VISIBLE,   /* the original, read-only, inside a temporary place */
};

struct place {
    enum place_kind kind;
    const char *path;     /* as a run sees it, with namespaces */
    const char *original; /* on the host, without links */
    mode_t mode;
};

struct plan {
    char *directory;
    char *hidden;               /* or NULL */
    ARRAY(struct place) places; /* outer ones first; none lies within a copied one */
    struct arena strings;       /* of the places */
};

/* `plan` starts as zeros, and is to be released after a failure too. */
int plan_create(const struct sandbox_options *options, enum sandbox_level level, struct plan *plan,
                struct error *err);
void auto_plan(struct plan *plan);
