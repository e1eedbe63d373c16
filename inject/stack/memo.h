/*
 * A trie of the stacks that libunwind has walked, innermost frame first. A node says where the
 * next return address lies, and the module and offset found there choose the edge. A frame of
 * varying size is measured from the frame pointer, so a stale word on the stack cannot mislead it.
 */
#pragma once

#include "inject/stack/walk.h"

/* Starts as zeros. */
struct memo {
    struct memo_node *nodes;
};

/* NULL on a miss. Moves the walk either way. */
const struct stack *memo_recall(const struct memo *memo, struct walk *walk, size_t max_depth);
/* `rules` has one for each frame. */
void memo_learn(struct memo *memo, const struct stack *stack, const struct rule *rules);
void memo_clear(struct memo *memo);
