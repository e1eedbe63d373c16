/*
 * What the preloaded agent and the tracer share.
 *
 * The agent has no unwinder. It recognises a stack by walking a trie that the tracer built: each
 * node names a word on the stack, and the word's value chooses the child. A leaf is an origin, for
 * which the tracer has worked out what to count. The agent stops only for a stack that is new, or
 * when a fault is due.
 *
 * In a model's run only the allocations within steps count. A step's number here is its position
 * plus one, and 0 stands for none in particular.
 */
#pragma once

#include "inject/arch/machine.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/syscall.h>

#define AGENT_NAME "mishap-agent.so"
/* The shared file lies beside the agent, under its name and this. */
#define AGENT_SHARED_SUFFIX ".shared"

enum allocator {
    ALLOCATOR_MALLOC,
    ALLOCATOR_CALLOC,
    ALLOCATOR_REALLOC,
    ALLOCATOR_REALLOCARRAY,
    ALLOCATOR_POSIX_MEMALIGN,
    ALLOCATOR_ALIGNED_ALLOC,
    ALLOCATOR_MEMALIGN,
    ALLOCATOR_VALLOC,
    ALLOCATORS
};

static inline const char *allocator_name(enum allocator allocator)
{
    static const char names[ALLOCATORS][16] = {"malloc",       "calloc",         "realloc",
                                               "reallocarray", "posix_memalign", "aligned_alloc",
                                               "memalign",     "valloc"};
    return names[allocator];
}

/* Seldom used, harmless, and allowed in containers. With no tracer to answer, it fails. */
enum { AGENT_CALL = SYS_sched_get_priority_min };

/* The call's first argument. */
enum agent_request {
    AGENT_HELLO = 0x6d680001, /* (whether the program's allocations reach the agent) */
    AGENT_LEARN,              /* (allocator, frame) gives a layout << 32 | an origin */
    AGENT_STRIKE,             /* (step << 32 | origin, rule, occurrence) gives whether it happens */
    AGENT_FIND_LEAKS,         /* (ledger, frame) */
};

enum {
    AGENT_RULES = 64,
    AGENT_PINS = 10000, /* further rules, each for one occurrence at one site */
    AGENT_ORIGINS = 1 << 16,
    AGENT_NODES = 1 << 19,
    AGENT_LANES = 9,
    AGENT_STEP_RECORDS = 1 << 18, /* a run that reaches more sites gets no faults at those */
    AGENT_STACK_REACH = 1 << 26,  /* a frame pointer that leads further is on another stack */

};

enum probe_kind {
    PROBE_ADDRESS,  /* the word at `operand` bytes from the allocator's frame */
    PROBE_DISTANCE, /* the same, as a distance from that frame */
    PROBE_LEAF,     /* `operand` is the origin */
};

struct stack_probe {
    unsigned kind : 2, operand : 30;
};

/* The index of a node, or 0. It is written once, when that node is complete. */
typedef _Atomic uint32_t agent_link;

/* Nodes lie close together, as a hash table's would not: each page costs every process a fault. */
struct agent_node {
    uint64_t word; /* that leads here from its parent */
    struct stack_probe probe;
    uint32_t parent;
    agent_link children;
    agent_link siblings[2]; /* a search tree, in which each level takes a bit of the word's hash */
};

/* Allocations of one program that come from one stack. */
struct agent_origin {
    uint64_t rules;              /* that select it, a bit each */
    uint32_t site_count;         /* counts the `when=` that goes with its `site=` */
    uint32_t first_pin, end_pin; /* those for its site, among the table's rules */
    bool in_scope;
    bool is_ours; /* mishap allocates there, within a runner */
};

struct agent_rule {
    uint64_t first, last, step;
    uint64_t seed;
    uint32_t only_in_step;
    uint32_t chance_ppm;
    int error;
    bool fails; /* it is more than a delay or a signal */
    int64_t retval;
};

/* Only the tracer writes this, so that a wild pointer cannot spoil later runs. */
struct agent_table {
    _Alignas(PAGE_BYTES) _Atomic bool recording;
    bool has_steps;
    _Atomic uint64_t live_rules;
    _Atomic uint64_t persisting_rules;
    struct agent_rule rules[AGENT_RULES + AGENT_PINS];
    struct agent_origin origins[AGENT_ORIGINS];
    struct agent_node nodes[AGENT_NODES]; /* the children of the first are the roots */
};

struct agent_sightings {
    _Atomic uint64_t count;
    _Atomic uint64_t first, last; /* values of its `site_count` */
    _Atomic uint64_t order;       /* among the first sightings of all origins */
};

/* What `site_counts` and `sightings` hold at one index, for one step. */
struct agent_step_record {
    uint32_t step, index;
    uint32_t older; /* the record of another step for that index, or 0 */
    _Atomic uint64_t site_count;
    struct agent_sightings sightings;
};

/* The runner has the first, and each parallel branch another. */
struct agent_lane {
    _Atomic uint32_t step;
    _Atomic int32_t thread;
};

struct agent_counts {
    _Alignas(PAGE_BYTES) _Atomic uint64_t origins_seen;
    struct agent_lane lanes[AGENT_LANES];
    _Atomic uint32_t last_step_record;
    _Atomic uint64_t seen_by_rule[AGENT_RULES];
    _Atomic uint64_t site_counts[AGENT_ORIGINS];
    struct agent_sightings sightings[AGENT_ORIGINS];
    _Atomic uint32_t newest_step_record[AGENT_ORIGINS];
    struct agent_step_record step_records[AGENT_STEP_RECORDS]; /* from 1 */
};

struct agent_shared {
    struct agent_table table;
    struct agent_counts counts;
};

/* The word of a root: each arrangement of code in memory has a trie for each allocator. */
static inline uint64_t agent_root(uint32_t layout, enum allocator allocator)
{
    return (uint64_t)layout * ALLOCATORS + allocator;
}

/* Its high bits are the good ones. */
static inline uint64_t agent_hash(uint64_t word)
{
    return word * UINT64_C(0x9e3779b97f4a7c15);
}

/* The child for that word, or 0; and the link that leads to it, or would. */
static inline uint32_t agent_find_child(const struct agent_table *table, uint32_t parent,
                                        uint64_t word, const agent_link **link)
{
    *link = &table->nodes[parent].children;
    for (uint64_t hash = agent_hash(word);; hash <<= 1) {
        const uint32_t node = atomic_load_explicit(*link, memory_order_acquire);
        if (node == 0 || table->nodes[node].word == word)
            return node;
        *link = &table->nodes[node].siblings[hash >> 63];
    }
}

static inline uint64_t agent_distance(uint64_t frame, uint64_t address)
{
    return address - frame < AGENT_STACK_REACH ? address - frame : AGENT_STACK_REACH;
}
