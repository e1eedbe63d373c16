/*
 * Keeps the set of model states that the history allows. A step whose outcome is unknown widens the
 * set; results and the status narrow it; an empty set is a finding. The runner has a judge, to stop
 * early and to skip steps, and the worker has another, whose word alone counts.
 */
#pragma once

#include "harness/model/state/status.h"
#include "harness/model/state/step.h"

/* Each later step is judged in every state, and each unknown outcome can double their number. */
enum { JUDGE_MAX_STATES = 1024 };

enum judgement {
    JUDGE_OK,
    JUDGE_STATUS,
    JUDGE_POSTCONDITION,
    JUDGE_NOT_LINEARIZABLE,
    JUDGE_TOO_MANY_STATES
};

enum ref_state { REF_UNBOUND, REF_LIVE, REF_GONE, REF_UNCERTAIN };

struct state_set {
    char *states;
    size_t count, capacity;
};

struct ref_entry {
    enum ref_state state;
    const char *kind;
};

/* Starts as zeros, and can be started again and again. */
struct judge {
    const struct model *model;
    const struct test_case *test;
    const struct history *history;
    struct state_set now, next;
    ARRAY(struct ref_entry) refs;
    ARRAY(int) forgotten; /* by the step in hand */
    mh_status expected;
    bool ever_faulted;

    enum judgement judgement;
    size_t position; /* of the step that it concerns, or that the status came before */
    struct failed_check failed_check;
    ARRAY(size_t) order; /* of the branches' events: a valid one, or the longest valid start */
    uint64_t checks;     /* results and status reports compared, over all cases */
    size_t restarts;
    uint64_t checks_at_restart; /* the first */
    counter_map *label_counts;  /* or NULL */
};

void judge_start(struct judge *judge, const struct model *model, const struct test_case *test,
                 const struct history *history);
void judge_release(struct judge *judge);

/* Each returns whether the case may go on. */
bool judge_status(struct judge *judge, size_t position);
bool judge_step(struct judge *judge, size_t position);

/* Whether the step can be taken now, with the real values. */
bool judge_allows(struct judge *judge, size_t position);
/* Takes in all that the branches did. See orders.c. */
bool judge_branches(struct judge *judge, struct fork_join span);
/* Whether their preconditions hold in every interleaving. See interleavings.c. */
bool judge_allows_branches(struct judge *judge, struct fork_join span);

enum interleavings { INTERLEAVINGS_HOLD, INTERLEAVINGS_FAIL, INTERLEAVINGS_TOO_MANY };

/* The same for a plan. `final`, unless NULL, holds a state, and gets one that they can end in. */
enum interleavings judge_planned_branches(struct judge *judge, struct fork_join span,
                                          struct mh_state *final);
/* Goes through all that the history holds. */
void judge_history(struct judge *judge);

/* One state that is possible, or that was nearest to it. */
const struct mh_state *judge_state(const struct judge *judge);
/* After JUDGE_STATUS: the fields that differ, from the state that differs least. */
status_differences judge_status_differences(struct judge *judge);
/* `kind` NULL: the reference with that value. */
void judge_forget(struct judge *judge, const char *kind, int64_t value);
/* `counts` may be NULL. */
void label_add(counter_map *counts, const char *label);

/* ---- For searches through the orders of branches. Their ends come after the last position. ----
 */

static inline size_t branch_end_position(const struct test_case *test, int branch)
{
    return test->step_count + (size_t)branch;
}

const struct step *judge_step_at(const struct judge *judge, size_t position);
struct mh_state *judge_state_in(const struct judge *judge, const struct state_set *set, size_t i);
void judge_empty(const struct judge *judge, struct state_set *set);
/* Adds a copy to `now`, unless it is there. */
void judge_add_state(struct judge *judge, const struct mh_state *state);
/* Whether the step's drawn arguments fit the state, and its precondition holds. */
bool judge_state_allows(struct judge *judge, const struct mh_state *state, size_t position);

struct successors {
    bool outcome_unknown;
    bool creates; /* some way does */
};

/* Leaves the states that the step can lead to in `next`, and what it forgets in `forgotten`. */
struct successors judge_successors(struct judge *judge, const struct mh_state *before,
                                   size_t position, struct failed_check *failed_check);
