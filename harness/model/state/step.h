/* What the hooks see as mh_step and mh_run. */
#pragma once

#include "harness/model/state/history.h"
#include "harness/model/state/model.h"

/* Bits, so that a function can name all the hooks that may call it. */
enum hook {
    HOOK_PRE = 1 << 0,
    HOOK_DRAW = 1 << 1,
    HOOK_POST = 1 << 2,
    HOOK_NEXT = 1 << 3,
    HOOK_RUN = 1 << 4,
    HOOK_SETUP = 1 << 5, /* and foreign, reset and recover */
    HOOK_CLEANUP = 1 << 6,
};

enum {
    HOOKS_OF_A_STEP = HOOK_PRE | HOOK_DRAW | HOOK_POST | HOOK_NEXT | HOOK_RUN,
    HOOKS_THAT_JUDGE = HOOK_POST | HOOK_NEXT,
    HOOKS_OF_THE_SYSTEM = HOOK_RUN | HOOK_SETUP | HOOK_CLEANUP,
    MAX_CHOICE_POINTS = 8,
};

/* An expectation that did not hold. */
struct failed_check {
    char message[1024];
    const char *identity; /* the same for every failure of this check */
    const char *file;
    int line;
};

/* What one call of `post` and `next` said. */
struct transition {
    bool failed, unknown, checked;
    bool error_handled, expects_error;
    int choice_count;
};

struct choice_point {
    int answer, count;
};

struct planner;
struct judge;

struct mh_step {
    enum hook hook;
    const struct step *step;
    const struct history *history; /* NULL while generating */
    struct step_record *record;    /* likewise */
    struct planner *planner;       /* only while generating */
    struct judge *judge;
    enum mh_cut_kind cut;
    bool ever_faulted;
    bool counts_labels;
    bool out_of_domain; /* a drawn argument does not fit the state at run time */
    struct transition transition;
    struct choice_point *choices;
    struct failed_check *failed_check; /* takes the first */
};

static inline bool step_is_recovery(const mh_step *step)
{
    return step->hook == HOOK_SETUP && step->cut != MH_NO_CUT;
}

void step_require(const mh_step *step, unsigned hooks, const char *function);
/* A reference's value: real or a placeholder. */
int64_t step_ref_value(const mh_step *step, const struct argument *arg);
int64_t placeholder_of(int64_t ref);
/* Or -1. */
int64_t placeholder_ref(int64_t value, int ref_count);
void result_describe(const struct history *history, const struct step_record *record,
                     struct text *out);
void step_fail_check(mh_step *step, const char *identity, const char *file, int line,
                     const char *format, ...) __attribute__((format(printf, 5, 6)));
