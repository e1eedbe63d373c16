/* A linked stack in memory, modelled as an array. The stack_* peers hold the same model. */
#include <mishap/mishap.h>
#include <stdlib.h>

enum { CAPACITY = 32, MAX_VALUE = 1000 };

struct node {
    struct node *below;
    int64_t value;
};

static struct node *top;
static int64_t depth;

static void push(mh_run *run)
{
    struct node *node = malloc(sizeof *node);
    if (!node)
        mh_abort(run, "out of memory");
    *node = (struct node){top, mh_int(run, "value")};
    top = node;
    depth++;
}

static void pop(mh_run *run)
{
    struct node *node = top;
    mh_return_int(run, node->value);
    top = node->below;
    depth--;
    free(node);
}

static void size(mh_run *run)
{
    mh_return_int(run, depth);
}

static void reset(mh_run *run)
{
    (void)run;
    while (top) {
        struct node *node = top;
        top = node->below;
        free(node);
    }
    depth = 0;
}

static void actual_status(mh_status *out)
{
    mh_report(out, "depth", depth);
    mh_report(out, "top", top ? top->value : -1);
}

struct mh_state {
    int depth;
    int values[CAPACITY];
};

static bool has_room(const struct mh_state *s, mh_step *step)
{
    (void)step;
    return s->depth < CAPACITY;
}

static bool has_values(const struct mh_state *s, mh_step *step)
{
    (void)step;
    return s->depth > 0;
}

static void pushed(struct mh_state *s, mh_step *step)
{
    s->values[s->depth++] = (int)mh_int(step, "value");
}

static void popped(struct mh_state *s, mh_step *step)
{
    mh_expect_int(step, s->values[--s->depth]);
    s->values[s->depth] = 0;
}

static void sized(struct mh_state *s, mh_step *step)
{
    mh_expect_int(step, s->depth);
}

static void expected_status(const struct mh_state *s, mh_status *out)
{
    mh_report(out, "depth", s->depth);
    mh_report(out, "top", s->depth > 0 ? s->values[s->depth - 1] : -1);
}

/* clang-format off */
MH_MAIN(
    .name = "stack",
    .reset = reset,
    .status = actual_status,
    .expected_status = expected_status,
    .commands = MH_LIST(
        {"push", push, pushed, has_room, .args = {MH_INT("value", 0, MAX_VALUE)}},
        {"pop", pop, popped, .pre = has_values},
        {"size", size, .next = sized}))
/* clang-format on */
