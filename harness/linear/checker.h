/*
 * Decides whether operations that overlapped in time can be put in one order that respects real
 * time and satisfies a model. States are numbers that the model hands out, equal for equal states.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* An operation with this response may take effect at any later time, or never. */
#define NO_RESPONSE UINT64_MAX

struct operation_times {
    uint64_t invoked, responded; /* no invocation has the time of a response */
    bool only_reads;             /* it changes no state, which spares the search most orders */
    uint64_t kind; /* those without a response and of one kind, other than 0, do the same */
};

struct state_list {
    const uint32_t *items;
    size_t count;
};

/* The caller embeds it in a struct of its own. */
struct linear_model {
    /* The states that the operation can lead to; none if its result rules that out. The list lasts
     * until the next call. */
    struct state_list (*step)(struct linear_model *, uint32_t state, size_t operation);
    /*
     * Hears of every state that a valid order can end in, perhaps more than once; with it, the
     * search goes on after the first order. May be NULL.
     */
    void (*reach_end)(struct linear_model *, uint32_t state);
};

enum linear_verdict { LINEAR_UNDECIDED, LINEAR_VALID, LINEAR_INVALID };

struct linear_search;

/* Keeps the pointer to the model. */
struct linear_search *linear_search_new(struct linear_model *model,
                                        const struct operation_times *operations, size_t count,
                                        struct state_list initial);
void auto_linear_search(struct linear_search **search);

/* Takes about `effort` more steps of the model. LINEAR_UNDECIDED means that it can go on. */
enum linear_verdict linear_search_run(struct linear_search *search, uint64_t effort);
size_t linear_search_bytes(const struct linear_search *search);

/* A valid order, or the valid start of one that holds the most operations with a response. */
struct linear_order {
    const size_t *operations;
    size_t count;
    uint32_t state; /* after them */
    size_t blocked; /* if invalid: the first to respond of those that cannot follow */
};

struct linear_order linear_search_order(const struct linear_search *search);
