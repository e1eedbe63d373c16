/*
 * Builds a case step by step, on the model's state with placeholders for results. Generating a
 * case, repairing one that the shrinker has cut up, and accepting one from a file differ only in
 * where each argument comes from.
 */
#pragma once

#include "harness/model/judge/judge.h"
#include "inject/base/random.h"

enum plan_mode {
    PLAN_GENERATE,
    PLAN_REPAIR, /* drops a step whose reference is gone */
    PLAN_REBIND, /* gives it another */
    PLAN_STRICT,
};

/* Starts as zeros, and can be used again and again. */
struct planner {
    const struct model *model;
    enum plan_mode mode;
    struct random *random;
    struct test_case *out;
    struct mh_state *state;
    /* One that was lost with its process is unbound, so that it is not even stale. */
    ARRAY(struct ref_entry) refs;
    ARRAY(int) renumbered; /* from the given case's references to ours, or -1 */
    /* For each command, a bit for each argument that rolled a live reference and found none. */
    uint32_t awaits_live[MODEL_MAX_COMMANDS];

    /* A branch is planned as if it ran alone after the prefix, and then checked with the others. */
    int branch;
    bool crowded; /* a step was refused because it made too many interleavings */
    struct mh_state *prefix_state;
    ARRAY(struct ref_entry) prefix_refs;
    struct judge judge;
    struct text history;

    /* The step in hand */
    const struct step *given;
    struct step draft;
    struct argument args[STEP_MAX_ARGS];
    bool rejected;
    struct error *err; /* says why, in PLAN_STRICT */
};

void planner_begin(struct planner *planner, const struct model *model, enum plan_mode mode,
                   const struct test_case *given, struct test_case *out);
/* Returns whether the step was possible. In both, `given` is NULL when generating. */
bool planner_add(struct planner *planner, const mh_command *command, const struct step *given);
/* Adds the closing command, if there is one. */
void planner_end(struct planner *planner, const struct step *given);
void planner_release(struct planner *planner);
void planner_forget(struct planner *planner, const char *kind, int64_t value);

/* Later steps go into this branch. 0 joins the branches. See planner_branches.c. */
void planner_enter_branch(struct planner *planner, int branch);
/* Whether the branches are possible in every interleaving, with the step just added. */
enum interleavings planner_walk_branches(struct planner *planner, struct mh_state *final);

/* The system is cut and recovers, if these steps say so. See planner_cuts.c. */
void planner_restart_after(struct planner *planner, struct fork_join span);
/* For a case from a file. */
int planner_check_cuts(const struct model *model, const struct test_case *given, struct error *err);

/* These give the step in hand one more argument, or reject it. */
void planner_choose(struct planner *planner, const mh_arg *domain, bool drawn);
void planner_choose_among(struct planner *planner, const char *name, const int64_t *values,
                          size_t count);

/* Takes a case from a file or from the shrinker. Only PLAN_STRICT can fail. `out` is empty. */
int plan_given(struct planner *planner, const struct model *model, enum plan_mode mode,
               const struct test_case *given, struct test_case *out, struct error *err);

struct lengths {
    int min, max; /* of the steps between the opening and the closing one */
    bool sometimes_longer;
    int branches; /* 0 for sequential cases */
    uint64_t cases;
};

/* Case number `index` of a campaign. `out` is empty. */
void plan_random(struct planner *planner, const struct model *model, const struct lengths *lengths,
                 uint64_t index, struct random *random, struct test_case *out);
/*
 * The first `kept` steps of a case, which has no branches, and then up to `length` new ones. The
 * steps that followed a cut were planned for a system that had none. `out` is empty.
 */
void plan_new_ending(struct planner *planner, const struct model *model,
                     const struct test_case *given, size_t kept, int length, struct random *random,
                     struct test_case *out);
