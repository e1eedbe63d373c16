/*
 * The tracer's side of inject/agent/protocol.h: the origins of allocations, and the trie by which
 * the agent recognises them. Both outlast runs, so a stack is unwound once for a whole campaign.
 */
#pragma once

#include "inject/agent/protocol.h"
#include "inject/base/number_table.h"
#include "inject/stack/trail.h"

struct origin_key {
    const struct stack *stack;
    uint64_t deep_rules; /* those with an in= or module= that the whole stack satisfies */
    enum allocator allocator;
    char program[68];
};

struct origin {
    struct origin_key key;
    uint32_t index;
    uint32_t site; /* the value of `site=` */
    UT_hash_handle hh;
};

/* Starts as zeros, but for `shared`. */
struct origins {
    struct agent_shared *shared;
    ARRAY(struct origin *) all;
    struct origin *by_key;
    struct number_table *layouts, *site_counts;
    uint32_t last_node;
};

struct origin *origins_find(const struct origins *origins, const struct origin_key *key);
/* The caller fills in its `rules` and `in_scope` in the table. */
struct origin *origins_add(struct origins *origins, const struct origin_key *key);

/* The number of a layout, given a hash of all that its trie depends on. */
uint32_t origins_layout(struct origins *origins, uint64_t hash);
/* Lets the agent recognise a trail that starts at `frame`, if there is room. */
void origins_teach(struct origins *origins, uint32_t layout, uint64_t frame,
                   const struct trail *trail, const struct origin *origin);

/* Sets every count to zero. No agent may be running. */
void origins_clear_counts(struct origins *origins);
/* Forgets everything if the next run might lack room. No agent may be running. */
void origins_make_room(struct origins *origins);
void origins_release(struct origins *origins);
