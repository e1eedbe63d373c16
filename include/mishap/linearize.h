/*
 * Checks a recorded history against a model of your own: can its operations be put in one order
 * that respects real time, and in which the model accepts every result?
 *
 * It runs in the calling thread and keeps no global state.
 */
#ifndef MISHAP_LINEARIZE_H
#define MISHAP_LINEARIZE_H

#include "mishap.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What an operation asked and what it got. The model's author defines it, and `struct mh_state`. */
struct mh_call;

/* An operation with this response may take effect at any later time, or never. */
#define MH_NO_RESPONSE INT64_MAX

typedef struct mh_operation {
    /* In any unit, from 0 up. Operations that share a time overlap. */
    int64_t invoked, responded;
    const struct mh_call *call;
    /* Each key has a state of its own, and is checked on its own. */
    uint64_t key;
    /* The rest only makes the search faster. Whether the call never changes the state: */
    bool only_reads;
    /* Operations without a response that do the same may share a number here, other than 0. */
    uint64_t kind;
} mh_operation;

/* One application of a call to a state. */
typedef struct mh_turn mh_turn;

/* For a call with several outcomes: `apply` runs again for each answer, from 0 to count - 1. */
MH_API int mh_choose(mh_turn *turn, int count);

typedef struct mh_history {
    /* Set by MH_HISTORY, so that these structs can grow. */
    size_t history_size, operation_size, state_size;

    const mh_operation *operations; /* in any order */
    size_t count;

    /* Changes the state as the call would. False if the call's result is impossible there. */
    bool (*apply)(struct mh_state *state, const struct mh_call *call, mh_turn *turn);
    /* The state starts as zeros. May be NULL. */
    void (*init)(struct mh_state *state, uint64_t key);

    /*
     * States are compared as bytes. For one that owns memory, give all four of these. `to` starts
     * as a bytewise copy of `from`. Equal states have equal hashes.
     */
    void (*copy_state)(struct mh_state *to, const struct mh_state *from);
    void (*free_state)(struct mh_state *state);
    bool (*equal_states)(const struct mh_state *a, const struct mh_state *b);
    uint64_t (*hash_state)(const struct mh_state *state);

    /* Past any of these, the search is undecided. */
    int64_t timeout_ms;        /* 0 is no limit */
    uint64_t max_memory;       /* in bytes, without what states own; 0 is 2 GiB */
    bool (*should_stop)(void); /* asked now and then; may be NULL */
} mh_history;

/* clang-format off */
#define MH_HISTORY(...) \
    {.history_size = sizeof(mh_history), .operation_size = sizeof(mh_operation), \
     .state_size = sizeof(struct mh_state), __VA_ARGS__}
/* clang-format on */

/* Only the first is a pass. Later versions may add more ways to be undecided. */
enum mh_linearity {
    MH_LINEARIZABLE,
    MH_NOT_LINEARIZABLE,
    MH_BAD_HISTORY,
    MH_OUT_OF_TIME, /* or stopped */
    MH_OUT_OF_MEMORY,
};

typedef struct mh_ordering {
    const char *message; /* the verdict and its cause, in words */
    /*
     * Indexes of operations. If linearizable, a valid order for each key, one key after another.
     * If not, the longest valid start of an order for one key, which `blocked` cannot follow.
     */
    const size_t *order;
    size_t count, blocked;
} mh_ordering;

/* `*ordering`, if asked for, is set whatever the verdict; free it. */
MH_API enum mh_linearity mh_linearize(const mh_history *history, mh_ordering **ordering);

#ifdef __cplusplus
}
#endif

#endif
