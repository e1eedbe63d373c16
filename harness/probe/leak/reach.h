/* Which blocks of a stopped process nothing points to. Any aligned word may be a pointer. */
#pragma once

#include "inject/base/memory.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct extent {
    uint64_t start, end;
};

enum block_state {
    BLOCK_LOST,
    BLOCK_LOST_WITH_ANOTHER, /* only lost blocks point to it */
    BLOCK_REACHED,
};

struct reach_block {
    struct extent extent;
    enum block_state state;
    size_t number; /* the caller's */
};

/* All memory but the blocks and what is `ignored` is taken to be in use. */
struct heap_graph {
    pid_t pid;
    ARRAY(struct reach_block) blocks; /* they start as lost, and do not overlap */
    ARRAY(struct extent) ignored;
    ARRAY(struct extent) memory; /* whole pages, in rising order */
    ARRAY(uint64_t) registers;
};

/* Sorts the blocks, and sets their states. */
void reach_trace(struct heap_graph *graph);
void auto_heap_graph(struct heap_graph *graph);
