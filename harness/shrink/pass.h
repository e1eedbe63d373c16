/* What the passes share. A pass edits a copy of the best case, and offers it. */
#pragma once

#include "harness/base/map.h"
#include "harness/shrink/shrink.h"

/* Passes that try every pair wait until the case is this short. */
enum { FEW_STEPS = 24 };

struct shrinker {
    struct shrink_oracle *oracle;
    struct test_case *best;
    struct test_case draft;
    struct key_set asked; /* the offers that came as far as a run */
    size_t offers, improvements;
    int stop; /* below 0 once the oracle has called it off */
};

/* A fresh copy of the best case, to edit. */
struct test_case *shrinker_draft(struct shrinker *shrinker);
/* Whether the draft was simpler and still failed. If so, the best case can have any shape now. */
bool shrinker_offer(struct shrinker *shrinker);
bool shrinker_offer_as(struct shrinker *shrinker, bool rebind, enum likeness likeness);
/* NULL where the case has no such place. */
struct argument *case_argument(const struct test_case *test, size_t step, size_t index);

/* A fault of the best case. `list` is as for case_faults_at. */
struct fault_at {
    struct shrinker *shrinker;
    size_t list, index;
    struct fault_spec spec;
};

/* Offers the best case with `spec` in the place of that fault. */
bool shrinker_offer_fault(const struct fault_at *at, const struct fault_spec *spec);
/* Stays with each fault for as long as `simplify` returns true. */
void simplify_each_fault(struct shrinker *shrinker, bool (*simplify)(const struct fault_at *));

void pass_remove_runs_of_steps(struct shrinker *shrinker);
void pass_remove_pairs_of_steps(struct shrinker *shrinker);
void pass_remove_step_and_adjust(struct shrinker *shrinker);
void pass_reorder_steps(struct shrinker *shrinker);
void pass_replace_commands(struct shrinker *shrinker);
void pass_simplify_arguments(struct shrinker *shrinker);
void pass_simplify_equal_arguments(struct shrinker *shrinker);
void pass_shift_amounts(struct shrinker *shrinker);
void pass_remove_faults(struct shrinker *shrinker);
void pass_simplify_faults(struct shrinker *shrinker);
void pass_simplify_cuts(struct shrinker *shrinker);
void pass_remove_steps_before_cuts(struct shrinker *shrinker);
void pass_remove_steps_and_move_cuts(struct shrinker *shrinker);
void pass_undo_branches(struct shrinker *shrinker);
void pass_simplify_recorded_cut(struct shrinker *shrinker);
