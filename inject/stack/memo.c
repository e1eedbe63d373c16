#include "inject/stack/memo.h"

#include "inject/base/hash.h"

enum { MOST_NODES = 1 << 15 }; /* about 4 MB */

struct memo_edge {
    const struct memo_node *parent;
    const struct module *module;
    uint64_t offset;
};

struct memo_node {
    struct memo_edge edge;
    struct rule rule;
    const struct stack *stack; /* the one that ends here, if that has been seen */
    UT_hash_handle hh;
};

static struct memo_node *find_node(const struct memo *memo, const struct memo_node *parent,
                                   const struct frame *frame)
{
    const struct memo_edge edge = {parent, frame->module, frame->offset};
    struct memo_node *node = NULL;
    HASH_FIND(hh, memo->nodes, &edge, sizeof edge, node);
    return node;
}

const struct stack *memo_recall(const struct memo *memo, struct walk *walk, size_t max_depth)
{
    const struct memo_node *node = NULL;
    for (size_t depth = 1; (node = find_node(memo, node, &walk->frame)); depth++) {
        if (depth == max_depth)
            return node->stack;
        if (node->rule.kind == RULE_NONE)
            return NULL;
        if (!walk_follow(walk, &node->rule))
            return node->stack;
    }
    return NULL;
}

void memo_learn(struct memo *memo, const struct stack *stack, const struct rule *rules)
{
    if (HASH_COUNT(memo->nodes) + stack->depth > MOST_NODES)
        memo_clear(memo);

    const struct memo_node *parent = NULL;
    for (size_t i = 0; i < stack->depth && !stack->frames[i].is_signal; i++) {
        const struct frame *frame = &stack->frames[i];
        struct memo_node *node = find_node(memo, parent, frame);
        if (!node) {
            node = xcalloc(1, sizeof *node);
            node->edge = (struct memo_edge){parent, frame->module, frame->offset};
            HASH_ADD(hh, memo->nodes, edge, sizeof node->edge, node);
        }
        if (i + 1 == stack->depth)
            node->stack = stack;
        if (rules[i].kind == RULE_NONE)
            return;
        node->rule = rules[i];
        parent = node;
    }
}

void memo_clear(struct memo *memo)
{
    HASH_RELEASE(memo->nodes, free);
}
